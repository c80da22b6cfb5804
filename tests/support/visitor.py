"""A browser with no script, over HTTP: it follows redirects, keeps cookies and posts the pages' forms."""

from urllib.parse import urlencode, urljoin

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
        names = set(form.xpath(".//*[self::input or self::select or self::textarea]/@name"))
        assert entries.keys() <= names, f"The form has only {names}."
        # Of several values with one name, the server reads the first.
        sent = dict(reversed(form.form_values()))
        blank = form.xpath(".//input[@name][not(@type='checkbox' or @type='radio' or @disabled)]/@name")
        fields = {**dict.fromkeys(blank, ""), **sent}
        own = {pressed.get("name"): pressed.get("value")} if pressed.get("name") else {}
        action = urljoin(self.url, pressed.get("formaction") or form.action)
        if form.method == "GET":
            return self.open(f"{action.partition('?')[0]}?{urlencode({**fields, **own, **entries})}")
        return self.post(action, {**fields, **own, **entries})

    def click(self, text):
        """Follow the first link whose text starts with this."""
        link = next(each for each in self.page.xpath("//a") if self._label(each).startswith(text))
        return self.open(urljoin(self.url, link.get("href")))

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
        invalid = page.xpath("//*[@aria-invalid='true']")
        return {each.name: page.get_element_by_id(f"{each.name}-error").text for each in invalid}

    @staticmethod
    def _label(button):
        return " ".join("".join(button.xpath(".//text()[not(ancestor::*[@aria-hidden])]")).split())
