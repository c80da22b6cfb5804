// Where settings.js shows the times in the browser's zone, the filter's days must be in that zone too.

const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
const field = document.querySelector("input[name=zone][data-from-browser]");
if (field && zone) {
  field.value = zone;
  document.getElementById("zone-name").textContent = zone.replaceAll("_", " ");
}
