{
  // A few reloads that each cut a sign-in short look like a loop too. One more try tells them apart.
  const key = "postern_retried";
  const fiveMinutes = 5 * 60 * 1000;
  if (Date.now() - sessionStorage.getItem(key) > fiveMinutes) {
    sessionStorage.setItem(key, Date.now());
    location.replace(document.querySelector("a.primary").href);
  }
}
