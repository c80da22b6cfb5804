"""Routes for uploading, removing and serving profile pictures."""

from flask import Response, request

from app.accounts.avatars import storage
from app.auth.blueprint import auth
from app.auth.contract import declare, open_to_sso, public, refuses
from app.auth.guards import actor
from app.auth.multipart import MULTIPART, OVERHEAD_BYTES, read_parts
from app.auth.replies import data_reply, raw_reply
from app.auth.routes.profile import changed_profile
from app.auth.schemas.profile import AvatarUpload, Profile
from app.core.errors import Code, field_error

_PICTURE_HEADERS = {
    "Cache-Control": "public, max-age=31536000, immutable",
    # Prevents XSS if a browser opens an SVG directly.
    "Content-Security-Policy": "default-src 'none'; sandbox",
    "Cross-Origin-Resource-Policy": "cross-origin",
}


@auth.post("/avatar")
@open_to_sso
@declare(body=AvatarUpload(), body_type=MULTIPART, max_body_bytes=storage.AVATAR_MAX_BYTES + OVERHEAD_BYTES)
@data_reply(Profile, is_dumped=True)
@refuses(Code.SSO_SESSION_CONFINED)
def upload_avatar() -> dict[str, object]:
    """Upload your avatar.

    The picture may have up to 2 MiB and 50 megapixels. It is turned upright, cropped to a square of at most
    512 pixels, and stripped of its metadata.
    """
    parts = read_parts()
    name = next((name for name in ("avatar", "file") if name in parts), None)
    if name is None:
        raise field_error("avatar", "Send a picture in a part named 'avatar' or 'file'.")
    storage.upload_avatar(actor(), parts[name], field=name)
    return changed_profile()


@auth.delete("/avatar")
@open_to_sso
@data_reply(Profile, is_dumped=True)
@refuses(Code.SSO_SESSION_CONFINED)
def remove_avatar() -> dict[str, object]:
    """Remove your avatar.

    Your uploaded picture is erased, and your initials are shown instead.
    """
    storage.remove_avatar(actor())
    return changed_profile()


@auth.get("/avatars/<key>")
@public
@raw_reply("image/jpeg", "image/png", "image/svg+xml")
@refuses(Code.NOT_FOUND)
def show_avatar(key: str) -> Response:
    """Get an avatar image.

    This is a user's `avatar_url`. The image never changes, because a new picture gets a new URL.
    """
    picture = storage.find_picture(key)
    response = Response(picture.image, content_type=picture.content_type, headers=_PICTURE_HEADERS)
    response.set_etag(key)
    if request.if_none_match.contains_weak(key):
        response.status_code = 304
    return response
