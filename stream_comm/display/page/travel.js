// Going to a moment of the past: by the slider, by a step, or by a date.

import { addressSeq, go, momentLink } from "./address.js";
import { DAY, exactly, hasTime, isDate } from "./axis.js";
import { $, notify } from "./dom.js";
import { known, source } from "./source.js";

const STEP_KEYS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  PageDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageUp: 1,
};

// Returns the moment that the address asks for, and the `problem` if it cannot be shown. While it
// is not known yet, the moment has only its seq.
export function askedMoment() {
  const seq = addressSeq();
  if (seq === null) return { moment: null };
  const answer = /^\d{1,15}$/.test(seq)
    ? source.get("moment", { at: `seq:${seq}` })
    : { value: null };
  const { value, failure } = answer;
  if (value?.seq >= Number(seq)) return { moment: value };
  if (value === undefined && !failure) return { moment: { seq: Number(seq) } };
  const cause =
    failure ?? (value ? "The stream has not come that far." : "No history here has it.");
  return {
    moment: null,
    problem: `The moment in this address cannot be shown. ${cause} This is the present.`,
  };
}

export class Travel {
  #slider = $("#slider");
  #date = $("#goto input");
  #axis = null;
  #first = null;
  #journey = Promise.resolve(); // steps are taken one after the other, each from the last
  #wanted = null; // the slider's latest place, while an earlier one is looked up
  #isSliding = false;

  constructor() {
    this.#slider.oninput = () => this.#slide();
    this.#slider.onchange = () =>
      this.#queue(() => {
        this.#isSliding = false;
      });
    this.#slider.onkeydown = (event) => {
      if (!(event.key in STEP_KEYS)) return;
      event.preventDefault();
      this.#step(STEP_KEYS[event.key]);
    };
    $("#earlier").onclick = () => this.#step(-1);
    $("#later").onclick = () => this.#step(1);
    $("#now").onclick = () => go(momentLink(null));
    $("#goto").onsubmit = (event) => {
      event.preventDefault();
      this.#queue(() => this.#goTo({ at: this.#typedTime() }));
    };
  }

  // `first` is the first moment of the history, if there is one.
  show(axis, first) {
    [this.#axis, this.#first] = [axis, first];
    const { moment } = known;
    $("#travel").hidden = this.#slider.hidden = !first;
    $("#now").hidden = addressSeq() === null;
    const words = moment ? ("events" in moment ? exactly(moment) : "Loading…") : "";
    $("#when").textContent = words;
    this.#slider.ariaValueText = words || "now";
    if (!first) return;
    // While the stream goes on, a moment of the past slides to the left.
    const place = moment ? axis.place(moment) : 1;
    if (!this.#isSliding && !Number.isNaN(place)) this.#slider.value = this.#slider.max * place;
    const [type, unit] = !hasTime(first)
      ? ["number", "Event"]
      : isDate(first.ts)
        ? ["datetime-local", "Date, UTC"]
        : ["number", "Day"];
    if (this.#date.placeholder !== unit)
      Object.assign(this.#date, { type, placeholder: unit, ariaLabel: unit });
  }

  #typedTime() {
    const { value, type } = this.#date;
    if (!hasTime(this.#first)) return `events:${Math.max(0, Math.floor(value))}`;
    // A whole number of days means the end of that day.
    return type === "number"
      ? DAY * value + (Number.isInteger(Number(value)) ? DAY - 0.001 : 0)
      : `${value}Z`;
  }

  #slide() {
    const isQueued = this.#wanted !== null;
    const replaces = this.#isSliding; // so that Back undoes the whole drag
    [this.#wanted, this.#isSliding] = [this.#slider.value / this.#slider.max, true];
    if (isQueued) return;
    this.#queue(() => {
      const { ts, events } = this.#axis.at(this.#wanted);
      const isNow = this.#wanted === 1;
      this.#wanted = null;
      return isNow
        ? go(momentLink(null), replaces)
        : this.#goTo({ at: ts ?? `events:${Math.round(events)}` }, replaces);
    });
  }

  #step(step) {
    this.#queue(() => {
      const seq = addressSeq();
      return (seq !== null || step < 0) && this.#goTo({ at: seq && `seq:${seq}`, step });
    });
  }

  async #goTo(query, replaces = false) {
    const { seq, first, last } = await source.ask("moment", query);
    if (seq < first.seq) notify(`The history begins at ${exactly(first)}.`);
    const isPastEnd = query.step > 0 && `${last.seq}` === addressSeq();
    go(momentLink(isPastEnd ? null : Math.max(seq, first.seq)), replaces);
  }

  #queue(work) {
    this.#journey = this.#journey.then(work).catch((failure) => notify(failure.message));
  }
}
