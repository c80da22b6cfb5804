"""The `doorward` commands. They call the same use cases as the routes, with the operator as the actor."""

from flask import Flask

from app.cli.admin_keys import admin_keys
from app.cli.audit import audit
from app.cli.backups import backup, restore
from app.cli.doctor import doctor
from app.cli.keys import keys
from app.cli.mail import mail
from app.cli.orgs import orgs
from app.cli.serve import serve
from app.cli.transfer import export_users, import_users
from app.cli.users import users
from app.cli.webhooks import webhooks


def init_commands(app: Flask) -> None:
    users.add_command(import_users)
    users.add_command(export_users)
    for command in (serve, orgs, users, audit, keys, admin_keys, webhooks, mail, backup, restore, doctor):
        app.cli.add_command(command)
