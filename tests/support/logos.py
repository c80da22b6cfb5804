"""Image files for BRAND_LOGO."""

from io import BytesIO

from PIL import Image

SVG = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><title>Café</title><circle r="8"/></svg>'


def picture(image_format="PNG", size=(96, 96)):
    file = BytesIO()
    Image.linear_gradient("L").resize(size).save(file, image_format)
    return file.getvalue()


def logo_file(folder, content):
    """Write a file whose name says nothing of its format, and return its path."""
    path = folder / "logo"
    path.write_bytes(content)
    return path
