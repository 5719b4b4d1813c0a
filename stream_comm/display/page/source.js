// Where the page's data comes from, and what the whole page knows at the moment.

import { $ } from "./dom.js";
import { LiveSource } from "./live.js";
import { SavedSource } from "./saved.js";

const embedded = $("#data").textContent;

export const source = embedded ? new SavedSource(JSON.parse(embedded)) : new LiveSource();

// main.js sets these before each drawing.
export const known = {
  status: null,
  moment: null, // of the past, if one is shown
  isSilent: false, // the service does not answer at all, which the header says
  bodies: new Map(), // the communities on the map, by their ids
  captions: new Map(), // of the communities in the flows, some of which have ended
  awaitsCaptions: false, // the flows have not come yet
};

// The query that asks for the moment that is shown.
export const atMoment = () => ({ at: known.moment && `seq:${known.moment.seq}` });
export const nodePath = (node) => `nodes/${encodeURIComponent(node)}`;
