"""A route may accept several values for one parameter, as RFC 8707 does for ``resource``."""

import json

import pytest
from flask import request

from flask_refreshauth.web.parameters import read_repeated_body, read_repeated_query

from .sending import FORM, JSON, MULTIPART, assert_refused, form, multipart, send

PAIRS = [("resource", "b"), ("other", "\0"), ("resource", ""), ("resource", "a"), ("resource", "b")]


@pytest.fixture(autouse=True)
def echo_route(app):
    @app.post("/echo")
    def echo():
        return [read(request, "resource") for read in (read_repeated_query, read_repeated_body)]


def test_the_distinct_values_are_read_in_order_from_every_format(api):
    assert send(api, "", path=f"/echo?{form(PAIRS).decode()}").ok == [["b", "a"], []]
    for body in [
        (form(PAIRS), FORM),
        (multipart(PAIRS), MULTIPART),
        ('{"resource": "b", "resource": null, "resource": "a"}', JSON),
        ('{"resource": ["b", "a", "b"]}', JSON),
    ]:
        assert send(api, *body, "/echo").ok == [[], ["b", "a"]]


def test_each_value_is_checked_like_any_parameter(api):
    assert_refused(send(api, "", path="/echo?resource=a&resource=%ff"), "not valid utf-8")
    for values, cause in [
        (["a", "b\n"], "has control characters"),
        (["a", 1], "must be a string"),
        ([["a"]], "must be a string"),
        ({"a": "b"}, "must be a string"),
        (["x" * 4097], "longer than 4096"),
        (["a"] * 101, "more than 100 values"),
    ]:
        assert_refused(send(api, json.dumps({"resource": values}), JSON, "/echo"), cause)
