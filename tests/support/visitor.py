"""A browser with no script, over HTTP: it follows redirects, keeps cookies and posts the pages' forms."""

from urllib.parse import urljoin

from lxml import html

from tests.support.clients import PASSWORD


class Visitor:
    """One tab. Give another tab the same `client`, and they share its cookies."""

    def __init__(self, client):
        self.client = client
        self.response = None

    def open(self, url):
        return self.follow(self.client.get(url, token=None, headers={"Accept": "text/html"}))

    def open_link(self, link):
        """Open a mailed link, and post its token as the page's script would."""
        url, _, token = link.partition("#token=")
        return self.post(url, {"token": token})

    def submit(self, button, **entries):
        """Press the button whose text starts with this, after typing the entries into its form."""
        buttons = self.page.xpath("//button[@type='submit']")
        [pressed] = [each for each in buttons if self._label(each).startswith(button)]
        [form] = pressed.xpath("ancestor::form")
        fields = {each.name: each.value or "" for each in form.xpath(".//input[@name]")}
        assert entries.keys() <= fields.keys(), f"The form has only {list(fields)}."
        own = {pressed.get("name"): pressed.get("value")} if pressed.get("name") else {}
        action = urljoin(self.url, pressed.get("formaction") or form.action)
        return self.post(action, {**fields, **own, **entries})

    def post(self, url, fields=None):
        headers = {"Accept": "text/html", "Sec-Fetch-Site": "same-origin"}
        return self.follow(self.client.post(url, data=fields, token=None, headers=headers))

    def sign_in(self, email="ann@example.com", password=PASSWORD, url="/auth/sign-in"):
        return self.open(url).submit("Sign in", email=email, password=password)

    def follow(self, response):
        """Follow redirects among the pages, and stop at one that leaves them."""
        self.response = response
        if response.is_redirect and self.url.startswith(
            (urljoin(str(response.url), "/auth/"), urljoin(str(response.url), "/api/auth/"))
        ):
            return self.open(self.url)
        return self

    @property
    def url(self):
        """Where the tab is, or where its last redirect leads."""
        return urljoin(str(self.response.url), self.response.headers.get("Location", ""))

    @property
    def page(self):
        return html.fromstring(self.response.text)

    @property
    def heading(self):
        return " ".join(self.page.xpath("string(//h1)").split())

    @property
    def text(self):
        """The page's text, without the parts that are hidden."""
        return " ".join("".join(self.page.xpath("//main//text()[not(ancestor::*[@hidden])]")).split())

    @property
    def errors(self):
        """The message beside each field that has one."""
        page = self.page
        invalid = page.xpath("//input[@aria-invalid='true']")
        return {each.name: page.get_element_by_id(f"{each.name}-error").text for each in invalid}

    @staticmethod
    def _label(button):
        return " ".join("".join(button.xpath(".//text()[not(ancestor::*[@aria-hidden])]")).split())
