// The parts that every view is made of: one way to wait, to fail, and to page.

import { addressPart, communityLink, rowsLink, subjectLink } from "./address.js";
import { colorOf } from "./colors.js";
import { element } from "./dom.js";
import { communityTag, leadersOf } from "./names.js";
import { percent, whole } from "./numbers.js";
import { pageOf } from "./saved.js";
import { known, source } from "./source.js";

export const remark = (...text) => element("p", { class: "dim" }, text);
export const backLink = () =>
  element("a", { class: "back", href: subjectLink() }, "← All communities");
export const section = (key, title, ...content) =>
  element("section", { "data-key": key }, title && element("h3", {}, title), content);

// Draws an answer's value. While it loads or fails, this says so.
export function whenLoaded({ value, failure }, draw) {
  const isNews = failure && !(known.isSilent && value !== undefined);
  const warning = isNews && element("p", { class: "failure" }, `Could not be loaded. ${failure}`);
  return [
    warning,
    value === undefined
      ? !failure && element("p", { class: "dim loading" }, "Loading…")
      : draw(value),
  ];
}

// A line of a list. A `bar` is { id, part }: a community's colour, and a length up to 1.
export function row(href, name, detail, figure, bar) {
  const style = bar && { "--color": colorOf(bar.id), "--part": percent(bar.part) };
  return element(
    "a",
    { class: "row", href },
    element("span", {}, name),
    element("span", { class: "dim" }, detail),
    element("span", {}, figure),
    bar && element("i", { class: "bar", style }),
  );
}

export function communityRow(community, figure = whole(community.size), part = null) {
  const leaders = leadersOf(community).join(", ");
  const bar = part !== null && { id: community.id, part };
  const detail = leaders && `with ${leaders}`;
  return row(communityLink(community.id), communityTag(community), detail, figure, bar);
}

// A list that shows its total, and leads to all its rows. `key` names it in the address.
//
// The rows are the `items`, or else come from the API's `path` and `query`. `draw` gets each item,
// the page and the place in it. A list with no rows is left out, unless it has words for `empty`.
export function pagedList({ key, title, items, path, query, size = 10, draw, empty }) {
  const offset = Math.max(0, Number.parseInt(addressPart(key), 10) || 0);
  const wanted = { offset, limit: size };
  const answer = items
    ? { value: pageOf(items, wanted) }
    : source.get(path, { ...query, ...wanted });
  const page = answer.value;
  if (!answer.failure && (page === null || page?.total === 0)) {
    return empty && section(key, title, remark(empty));
  }
  const rows = whenLoaded(answer, () => page?.items.map((item, at) => draw(item, page, at)));
  return section(
    key,
    title && [title, page && element("span", { class: "total" }, whole(page.total))],
    element("div", { class: "rows" }, rows),
    pager(key, offset, size, page),
    page?.held < page?.total && remark(`This report holds ${whole(page.held)} of them.`),
  );
}

// It stays while a page loads, so that its link keeps the focus.
function pager(key, offset, size, page) {
  const count = page?.held ?? page?.total;
  if (!(offset || count > size || (page === undefined && wasPaged(key)))) return null;
  const last = page ? Math.max(0, Math.ceil(count / size) - 1) * size : offset;
  const link = (label, sign, target) => {
    const state = { "aria-label": label, "aria-disabled": target === offset && "true" };
    return element("a", { href: rowsLink(key, target), "data-key": label, ...state }, sign);
  };
  const rows = page?.items.length
    ? `${whole(offset + 1)}–${whole(offset + page.items.length)}`
    : "none";
  return element(
    "nav",
    { class: "pager", "data-list": key },
    element("span", {}, page && `${rows} of ${whole(count)}`),
    link("First rows", "«", 0),
    link("Previous rows", "‹", Math.max(0, Math.min(last, offset - size))),
    link("Next rows", "›", Math.min(last, offset + size)),
    link("Last rows", "»", last),
  );
}

const wasPaged = (key) => document.querySelector(`.pager[data-list="${key}"]`);
