const relay = document.getElementById("relay");
// A second submission would cancel the first, whose response works only once.
relay.querySelector("button").disabled = true;
relay.submit();
