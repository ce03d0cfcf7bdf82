-- Sends a request template with a token filled in, and checks every response.
-- Arguments: template file, token file, "fixed" or "rotating", and the patterns a body must match.
-- With "rotating", the first pattern captures the token that replaces the one just spent.

local before_token, after_token, rotating, patterns
local queue, head, known = {}, 1, {}
local threads = {}

-- Globals, because done() runs in another Lua state and can read only those.
good, bad, first_bad = 0, 0, ""

function setup(thread)
   table.insert(threads, thread)
end

function init(args)
   before_token, after_token = io.open(args[1], "rb"):read("*a"):match("^(.*)<token>(.*)$")
   for token in io.lines(args[2]) do
      table.insert(queue, token)
      known[token] = true
   end
   rotating = args[3] == "rotating"
   patterns = { unpack(args, 4) }
end

function request()
   local token = queue[head] or "no-token-left"
   head = rotating and head + 1 or head % #queue + 1
   local head_lines, body = (before_token .. token .. after_token):match("^(.-)\r\n\r\n(.*)$")
   return head_lines .. "\r\nContent-Length: " .. #body .. "\r\n\r\n" .. body
end

local function accept(status, body)
   if status ~= 200 then return false end
   for _, pattern in ipairs(patterns) do
      if not body:find(pattern) then return false end
   end
   if rotating then
      local successor = body:match(patterns[1])
      if known[successor] then return false end
      known[successor] = true
      table.insert(queue, successor)
   end
   return true
end

function response(status, headers, body)
   if accept(status, body) then
      good = good + 1
   else
      bad = bad + 1
      if bad == 1 then first_bad = status .. " " .. body:sub(1, 300):gsub("%s", " ") end
   end
end

function done(summary)
   local thread, errors = threads[1], summary.errors
   local failed = thread:get("bad") + errors.connect + errors.read + errors.write + errors.timeout
   print(string.format("result %d %d %d %s", thread:get("good"), failed, summary.duration,
      thread:get("first_bad")))
end
