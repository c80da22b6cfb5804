// The API reference page: starts Swagger UI on Doorward's OpenAPI document.

document.documentElement.classList.toggle("dark-mode", matchMedia("(prefers-color-scheme: dark)").matches);

SwaggerUIBundle({
  domNode: document.getElementById("reference"),
  url: new URL("../openapi.json", import.meta.url).href,
  deepLinking: true,
  // The validator's badge would send this server's URL to a third party.
  validatorUrl: null,
});
