// The API reference page: starts Swagger UI on Doorward's OpenAPI document.

// Sign-in is listed first, since a newcomer needs a token before anything else. Routes for pages come last.
const TAG_RANKS = { signin: -1, pages: 1, docs: 2 };

document.documentElement.classList.toggle("dark-mode", matchMedia("(prefers-color-scheme: dark)").matches);

SwaggerUIBundle({
  domNode: document.getElementById("reference"),
  url: new URL("../openapi.json", import.meta.url).href,
  deepLinking: true,
  tagsSorter: (one, other) => (TAG_RANKS[one] ?? 0) - (TAG_RANKS[other] ?? 0),
  // The validator's badge would send this server's URL to a third party.
  validatorUrl: null,
});
