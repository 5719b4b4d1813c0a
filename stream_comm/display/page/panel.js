// The side panel. Each view gives its content, and the ids that the map should bring forward.

import { go, nodeLink, subject, subjectLink } from "./address.js";
import { communityView } from "./community.js";
import { $, fill } from "./dom.js";
import { nodeView } from "./node.js";
import { overview, searchView } from "./overview.js";
import { signalView } from "./stories.js";

const VIEWS = {
  view: overview,
  search: searchView,
  community: communityView,
  node: nodeView,
  signal: signalView,
};

export class Panel {
  #body = $("#panel");
  #search = $("#search input");
  #subject = "";
  #opensBest = false; // Enter was pressed, and the results are awaited

  constructor() {
    this.#search.oninput = () => {
      const search = this.#search.value.trim();
      go(subjectLink(search ? { search } : {}), subject()[0] === "search");
    };
    $("#search").onsubmit = (event) => {
      event.preventDefault();
      this.#opensBest = true;
      this.#search.oninput();
    };
  }

  // Returns the ids to bring forward, or undefined while they are not known.
  show() {
    const [kind, value] = subject();
    const isNew = this.#subject !== `${kind} ${value}`;
    const hadFocus = this.#body.contains(document.activeElement);
    if (isNew) {
      this.#subject = `${kind} ${value}`;
      if (kind !== "view") this.#body.replaceChildren(); // with whatever was typed there
      this.#body.scrollTop = 0;
      const text = kind === "search" ? value : "";
      if (this.#search.value.trim() !== text) this.#search.value = text;
    }
    const { content, focus = [] } = VIEWS[kind](value);
    fill(this.#body, content);
    if (hadFocus && !this.#body.contains(document.activeElement))
      this.#body.focus({ preventScroll: true });
    if (isNew && !["view", "search"].includes(kind))
      this.#body.scrollIntoView({ block: "nearest" });
    this.#opensBest &&= kind === "search";
    if (this.#opensBest) this.#openBest(value);
    return focus;
  }

  // Goes to the node with just this id, or else to the first result once all have come.
  #openBest(text) {
    const links = [...this.#body.querySelectorAll("a.row")].map((row) => row.getAttribute("href"));
    const exact = links.find((link) => link === nodeLink(text));
    if (!exact && this.#body.querySelector(".loading")) return;
    this.#opensBest = false;
    if (links.length) go(exact ?? links[0]);
  }
}
