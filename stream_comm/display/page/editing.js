// The forms that change something: pins, a community's name, and a re-solve.

import { $, element, notify } from "./dom.js";
import { remark, section } from "./parts.js";
import { known, source } from "./source.js";

const NOT_BLANK = { required: "", pattern: ".*\\S.*" };

let token = null;

// Says why nothing can be changed from this page, if that is so.
export function whyReadOnly() {
  if (!source.isLive) return "A report cannot be changed.";
  if (known.moment) return "Go back to now to change this.";
  if (known.status?.writes === "off") return "To change this here, start the service with --token.";
  return known.status?.role === "standby" && "This is a standby. Changes go to the leader.";
}

// `action` names one of the ACTIONS, which gets the button's `data`.
export function button(text, action, data = {}, attributes = {}) {
  const given = { "data-action": action, "data-given": JSON.stringify(data) };
  return element("button", { ...given, ...attributes }, text);
}

function textForm(label, ...buttons) {
  const input = element("input", { "aria-label": label, placeholder: label, ...NOT_BLANK });
  return element("form", { class: "edit" }, input, buttons);
}

export function pinSection(node, labels) {
  const reason = whyReadOnly();
  const chips = labels.map((label) => {
    const rest = { node, labels: labels.filter((other) => other !== label) };
    const remove = button("×", "pin", rest, {
      type: "button",
      "aria-label": `Unpin from ${label}`,
    });
    return element("span", { class: "chip", "data-key": label }, label, !reason && remove);
  });
  const form = textForm(
    "Label",
    button(labels.length ? "Replace" : "Pin", "pin", { node, labels: [] }),
    labels.length > 0 && button("Add", "pin", { node, labels }),
  );
  const state = labels.length ? element("p", {}, "Pinned to ", chips) : remark("Not pinned.");
  return section("pin", "Pin", !known.moment && state, reason ? remark(reason) : form);
}

export function nameSection({ id, name }) {
  const reason = whyReadOnly();
  const form = textForm(
    "A name for it",
    button(name ? "Rename" : "Name", "name", { id }),
    name && button("Remove", "name", { id }, { type: "button" }),
  );
  return source.isLive && section("name", "Name", reason ? remark(reason) : form);
}

// Each gives the arguments of a write. `text` is what was typed, if the button submits a form.
const ACTIONS = {
  pin({ node, labels }, text) {
    const all = [...new Set(text ? [...labels, text] : labels)];
    return ["PUT", `seeds/${encodeURIComponent(node)}`, { labels: all }];
  },
  name: ({ id }, text) => ["PUT", `communities/${id}/name`, { name: text }],
  resolve: () => ["POST", "resolve", {}],
};

export function listenToForms() {
  addEventListener("click", ({ target }) => {
    if (target.matches("[data-action][type=button]")) act(target, "");
  });
  addEventListener("submit", async (event) => {
    if (!event.submitter?.dataset.action) return;
    event.preventDefault();
    const input = event.target.querySelector("input");
    const typed = input.value;
    const isDone = await act(event.submitter, typed.trim());
    if (isDone && input.value === typed) input.value = "";
  });
}

// Returns whether it was done.
async function act({ dataset }, text) {
  const [method, path, body] = ACTIONS[dataset.action](JSON.parse(dataset.given ?? "{}"), text);
  for (;;) {
    try {
      const exists = await source.write(method, path, body, token);
      if (!exists) notify("That is no longer there.");
      else if (dataset.action === "resolve") notify("A re-solve has begun.");
      return exists;
    } catch (failure) {
      if (failure.status !== 401) {
        notify(
          failure.status === 400
            ? "That text is too long, or has signs that cannot be used."
            : failure.message,
        );
        return false;
      }
      token = await askForToken(token ? failure.message : "");
      if (!token) return false;
    }
  }
}

function askForToken(problem) {
  const [dialog, input] = [$("#token"), $("#token input")];
  $("#token .failure").textContent = problem;
  input.value = "";
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue && input.value.trim());
  });
}
