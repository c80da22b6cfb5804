"""The marshmallow schemas of requests and replies.

A class's name is its name in the OpenAPI document, and so in generated clients. Do not rename one.
"""
