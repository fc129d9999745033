{
  // Browsers carry an address's fragment through redirects, but not past a page. A page of the
  // sign-in puts it aside, and a cookie has the issuer end that hand-off with a page that puts it back.
  const handoffPath = "/login/gate";
  const keyOf = (address) => {
    const url = new URL(address ?? "/", location.origin);
    const ending = url.searchParams.get("request")?.match(/[\w-]{16}$/);
    return url.pathname === handoffPath && ending ? `postern_fragment_${ending[0]}` : null;
  };
  const setCookie = (text) => (document.cookie = `${text}; Path=${handoffPath}; SameSite=Lax`);

  const onward = document.getElementById("back-to-gate");
  let fragment = location.hash;
  try {
    const key = keyOf(onward ? location.href : new URLSearchParams(location.search).get("return"));
    if (key && onward) {
      setCookie(`${key}=; Max-Age=0`);
      fragment = sessionStorage.getItem(key) ?? fragment;
      sessionStorage.removeItem(key);
    } else if (key) {
      // The first one counts, since some providers come back with a fragment of their own.
      if (fragment && !sessionStorage.getItem(key)) sessionStorage.setItem(key, fragment);
      if (sessionStorage.getItem(key)) setCookie(`${key}=1`);
    }
  } catch {
    // Without storage the sign-in goes on, and only the fragment is lost.
  }

  for (const element of document.querySelectorAll("[data-fragment]")) {
    const attribute = element.hasAttribute("href") ? "href" : "action";
    element.setAttribute(attribute, element.getAttribute(attribute) + fragment);
  }
  if (onward) location.replace(onward.href);
}
