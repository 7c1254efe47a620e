// The server holds each request for a moment, so no timer is needed, and a tab in the background keeps asking.
(async () => {
  const line = document.getElementById("progress");
  let isStopping = false;
  document.forms[0].addEventListener("submit", () => (isStopping = true));
  try {
    for (;;) {
      const state = await (await fetch(line.dataset.address)).json();
      if (state.done) return isStopping || location.reload();
      line.textContent = state.text;
    }
  } catch {
    if (!isStopping) line.textContent = "mepsat no longer answers. Start it again, and reload this page.";
  }
})();
