{
  const bytes = (text) => Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
  const text = (buffer) => btoa(String.fromCharCode(...new Uint8Array(buffer))).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");

  // The conversions are spelled out, since password managers that stand in for
  // the browser often lack its JSON methods.
  const perform = async ({ publicKey }) => {
    publicKey.challenge = bytes(publicKey.challenge);
    for (const named of [publicKey.user ?? [], publicKey.allowCredentials ?? [], publicKey.excludeCredentials ?? []].flat()) {
      named.id = bytes(named.id);
    }
    const credential = await navigator.credentials[publicKey.user ? "create" : "get"]({ publicKey });
    const response = { transports: credential.response.getTransports?.() };
    for (const part of ["clientDataJSON", "attestationObject", "authenticatorData", "signature", "userHandle"]) {
      if (credential.response[part]) response[part] = text(credential.response[part]);
    }
    return JSON.stringify({ id: credential.id, rawId: text(credential.rawId), type: credential.type, response });
  };

  for (const form of document.querySelectorAll("form[data-passkey]")) {
    const show = (which) => {
      for (const notice of form.querySelectorAll("[data-when]")) notice.hidden = notice.dataset.when !== which;
    };
    const button = form.querySelector("button");
    button.disabled = !window.PublicKeyCredential;
    show(button.disabled ? "unsupported" : "");
    let busy = false;
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (busy) return;
      busy = true;
      show("");
      try {
        const query = new URLSearchParams({ username: form.elements.username?.value ?? "" });
        const reply = await fetch(`${form.dataset.passkey}?${query}`, { redirect: "manual" });
        // Without options the form goes empty, and the server's page says what is missing.
        if (reply.ok) form.elements.credential.value = await perform(await reply.json());
        form.submit();
      } catch (error) {
        show(error.name === "InvalidStateError" ? "known" : "failed");
      }
      busy = false;
    });
  }
}
