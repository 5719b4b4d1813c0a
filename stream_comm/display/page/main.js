// Draws the whole page from the address and from the source's answers, whenever either changes.

import { subject, watchAddress } from "./address.js";
import { axisOf, noteStreamLength } from "./axis.js";
import { CHARTS, Chart } from "./charts.js";
import { darkTheme } from "./colors.js";
import { $, fill, present } from "./dom.js";
import { listenToForms } from "./editing.js";
import { showFlows } from "./flows.js";
import { SILENT_SECONDS, showHeader } from "./header.js";
import { CommunityMap } from "./map.js";
import { whole } from "./numbers.js";
import { Panel } from "./panel.js";
import { whenLoaded } from "./parts.js";
import { atMoment, known, source } from "./source.js";
import { MARKED, showTimeline } from "./timeline.js";
import { askedMoment, Travel } from "./travel.js";

const map = new CommunityMap();
const panel = new Panel();
const travel = new Travel();
const charts = CHARTS.map((kind) => new Chart(kind));
let isDrawingDue = false;

// A hidden page gets no frames, and so asks the service for nothing.
function drawSoon() {
  if (isDrawingDue) return;
  isDrawingDue = true;
  requestAnimationFrame(() => {
    isDrawingDue = false;
    draw();
    source.forgetUnused();
  });
}

function draw() {
  const status = source.get("status");
  const { moment, problem } = askedMoment();
  const waited = status.loading ? (performance.now() - status.askedAt) / 1000 : 0;
  Object.assign(known, {
    status: status.value,
    moment,
    isSilent: Boolean(status.failure) || waited > SILENT_SECONDS,
  });
  $("#problem").hidden = !problem;
  fill($("#problem"), problem);

  const flows = flowsAround(null);
  const bands = flows.value?.communities ?? [];
  known.awaitsCaptions = [status, flows].some((it) => it.value === undefined && !it.failure);
  known.captions = new Map(bands.map(({ id, description }) => [id, description]));

  const total = showMap();
  showHeader((performance.now() - source.heardAt) / 1000, total);
  if (known.status) showStream();
  map.select(panel.show());
}

const flowsAround = (community) =>
  known.status?.history || !source.isLive ? source.get("flows", { community }) : { value: null };

// Returns the number of communities, if it is known.
function showMap() {
  const answer = source.get("map", atMoment());
  const events = source.get("lifecycle", { limit: MARKED }).value?.items ?? [];
  if (answer.value) map.update(answer.value, events, Boolean(known.moment));
  known.bodies = map.scene.bodies;
  const notesOf = ({ total, communities, sampled }) => [
    total > communities.length && `the ${whole(communities.length)} largest of ${whole(total)}`,
    sampled && "link weights are estimates",
    known.moment && "then, with no links or levels",
    !known.moment &&
      total > 0 &&
      known.status?.quality.clear_structure === false &&
      "this graph has no clear structure",
  ];
  fill(
    $("#map-note"),
    whenLoaded(answer, (value) => value && present(notesOf(value)).join(" · ")),
  );
  const kinds = known.status?.kinds ?? [];
  $("#key-kinds").hidden = !kinds.length;
  fill($("#key-kinds"), `● ${kinds[0]}  ■ ${kinds[1]}`);
  return answer.value?.total;
}

// The timeline, the charts and the flows.
function showStream() {
  const { status } = known;
  const now = { ...status.quality, ...status };
  const [quality, throughput] = [source.get("quality", { limit: 1000 }), source.get("throughput")];
  const records = (quality.value?.items ?? []).toReversed();
  const span = status.history ? source.get("moment") : { value: null };
  const first = span.value?.first;
  fill(
    $("#travel-note"),
    whenLoaded(span, () => null),
  );
  const start = first?.seq ? first : (records[0] ?? now);
  const axis = axisOf(start, now);
  noteStreamLength(start, now);
  $("#timeline").hidden = !source.isLive && !records.length; // `detect` follows no stream
  showTimeline(axis);
  travel.show(axis, first?.seq ? first : null);

  const series = {
    quality: [...records, now],
    throughput: status.ended ? [] : (throughput.value?.items ?? []),
  };
  for (const chart of charts) chart.update(series[chart.kind.series], known.moment);
  fill(
    $("#charts-note"),
    whenLoaded(quality, () => null),
  );

  const [kind, id] = subject();
  const around =
    source.isLive && kind === "community" && Number(id) > 0 && !known.bodies.get(Number(id))?.level;
  showFlows(flowsAround(around ? id : null), around && Number(id));
}

$("#api").hidden = !source.isLive;
$("#charts").append(...charts.map((chart) => chart.card));
for (const chart of charts) chart.update([]);
darkTheme.onchange = () => {
  map.wake();
  drawSoon();
};
listenToForms();
watchAddress(drawSoon);
source.start(drawSoon);
drawSoon();
