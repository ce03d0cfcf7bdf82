from flask import Blueprint

blueprint = Blueprint("mcp", __name__)
