// The account page: shrinks a picture that is over the limit, as most photos from a phone are.

// The side of the square that the server keeps.
const SIDE = 512;
const input = document.getElementById("avatar");

/** Return the picture's middle square as a PNG, which keeps any transparency. Throws if it is unreadable. */
async function shrink(file) {
  const picture = await createImageBitmap(file);
  const side = Math.min(picture.width, picture.height);
  const canvas = new OffscreenCanvas(SIDE, SIDE);
  const context = canvas.getContext("2d");
  context.imageSmoothingQuality = "high";
  context.drawImage(picture, (picture.width - side) / 2, (picture.height - side) / 2, side, side, 0, 0, SIDE, SIDE);
  return new File([await canvas.convertToBlob()], file.name, { type: "image/png" });
}

/** A proxy may refuse a large upload before Doorward can say why, so the page says it. */
function showTooLarge() {
  document.getElementById("avatar-error")?.remove();
  const error = Object.assign(document.createElement("p"), { id: "avatar-error", className: "error" });
  error.setAttribute("role", "alert");
  error.textContent = input.dataset.tooLarge;
  input.parentElement.after(error);
  input.setAttribute("aria-invalid", "true");
  input.setAttribute("aria-describedby", "avatar-error avatar-hint");
  input.focus();
}

input?.form.addEventListener("submit", async (event) => {
  const [file] = input.files;
  const isRemoval = event.submitter?.hasAttribute("formaction");
  if (isRemoval || !file || file.size <= Number(input.dataset.maxBytes)) return;
  event.preventDefault();
  try {
    const chosen = new DataTransfer();
    chosen.items.add(await shrink(file));
    input.files = chosen.files;
  } catch {
    return showTooLarge();
  }
  input.form.requestSubmit(event.submitter);
});
