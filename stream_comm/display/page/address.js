// The address is the page's whole state, so a copy of it opens the same, and Back works.
//
//     ?seq=2246#community=28&members=50
//
// `seq` is the moment of the past that is shown. After the # comes the subject of the side panel,
// and then the first row that is shown of each list.

const SUBJECTS = ["node", "community", "signal", "search", "view"];

export const addressPart = (name) => new URLSearchParams(location.hash.slice(1)).get(name);
export const addressSeq = () => new URLSearchParams(location.search).get("seq");

// Returns what the side panel is about, as [kind, value].
export function subject() {
  const kind = SUBJECTS.find((name) => addressPart(name) !== null);
  return kind ? [kind, addressPart(kind)] : ["view", "size"];
}

// Each of these returns an address, for a link.
export const subjectLink = (parts = {}) => `#${new URLSearchParams(parts)}`;
export const communityLink = (id) => subjectLink({ community: id });
export const nodeLink = (node) => subjectLink({ node });

export function momentLink(seq, hash = location.hash) {
  return `${location.pathname}${seq === null ? "" : `?seq=${seq}`}${hash}`;
}

export function rowsLink(list, offset) {
  const parts = new URLSearchParams(location.hash.slice(1));
  if (offset) parts.set(list, offset);
  else parts.delete(list);
  return `#${parts}`;
}

// Goes to an address. With `replaces`, Back skips the present one.
export function go(link, replaces = false) {
  const isSame = new URL(link, location.href).href === location.href;
  history[replaces || isSame ? "replaceState" : "pushState"](null, "", link);
  dispatchEvent(new Event("popstate"));
}

// Calls `onChange` at each new address, and follows the page's own links with no reload.
export function watchAddress(onChange) {
  addEventListener("popstate", onChange);
  addEventListener("click", (event) => {
    const link = event.target.closest("a[href]:not([data-leaves])");
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(link.getAttribute("href"));
  });
}
