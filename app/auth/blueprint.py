"""The blueprint to which every module in `routes/` adds its routes."""

from flask import Blueprint

auth = Blueprint("auth", __name__, url_prefix="/auth")
