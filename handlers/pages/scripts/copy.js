const copyLabels = new Map();
for (const button of document.querySelectorAll("[data-copy]")) {
  if (!navigator.clipboard) break;
  copyLabels.set(button, button.textContent);
  button.hidden = false;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(document.getElementById(button.dataset.copy).textContent);
    for (const [other, label] of copyLabels) other.textContent = label;
    button.textContent = button.dataset.copied;
  });
}
