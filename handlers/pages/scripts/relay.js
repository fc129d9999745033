const relay = document.getElementById("relay");
// A second submission would cancel the first, whose response works only once.
relay.querySelector("button").disabled = true;
relay.submit();
// The Back button may bring the page back as it was left.
addEventListener("pageshow", (event) => {
  if (event.persisted) relay.querySelector("button").disabled = false;
});
