// The second half of a double click would replace the one page that shows the token.
for (const button of document.querySelectorAll("[data-once]")) {
  button.addEventListener("click", (event) => {
    if (event.detail > 1) event.preventDefault();
  });
}
