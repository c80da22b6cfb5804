"""The routes, in one module for each resource.

The OpenAPI document takes a route's tag from its module's name, its id from the function's name, and its
summary from the docstring. Generated clients depend on the first two, so do not rename them.
"""
