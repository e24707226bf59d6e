// Keeps what a page shows in step with its address and its controls, through Back, Forward and reload.

/** Calls `apply` now and whenever the `control` changes, also by a move through the history. */
function keepApplied(control, apply) {
  // A browser would put an earlier value back at a time of its own, and send no event.
  control.autocomplete = "off";
  const property = control.type === "checkbox" ? "checked" : "value";

  function applyAndSave() {
    apply();
    history.replaceState({ ...history.state, [control.id]: control[property] }, "");
  }

  function restore() {
    control[property] = history.state?.[control.id] ?? control[property];
    applyAndSave();
  }

  control.addEventListener("input", applyAndSave);
  addEventListener("popstate", restore);
  addEventListener("pageshow", (event) => event.persisted && restore());
  restore();
}

/** Goes to an address. The one that is already open counts as a move too, though a browser ignores it. */
function goTo(address) {
  const isOpen = new URL(address, location.href).href === location.href;
  if (isOpen) dispatchEvent(new HashChangeEvent("hashchange"));
  else location.assign(address);
}

/** Calls `follow` with the part of the address after the #, now and after every move. */
function followAddress(follow) {
  const followNow = () => follow(location.hash.slice(1));
  addEventListener("hashchange", followNow);
  followNow();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  const opensAnotherTab = event.ctrlKey || event.metaKey || event.shiftKey;
  if (!link || opensAnotherTab) return;
  event.preventDefault();
  goTo(link.href);
});

/** Pictures have no height until they have loaded, so a place on the page is not known before. */
function whenLaidOut(action) {
  if (document.readyState === "complete") action();
  else addEventListener("load", action);
}
