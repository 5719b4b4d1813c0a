// Ties the parts together. `source` comes from live.js or from saved.js.

const map = new CommunityMap();
const panel = new Panel(map);
const slider = new Slider((moment) => source.travel(moment));
const charts = CHARTS.map((kind) => new Chart(kind));
let lastShownSeq = -1; // the seq of the last lifecycle event that the map has shown

function showState(text, tone = "") {
  Object.assign($("#state"), { textContent: text, className: tone });
}

function showFigures({ events, nodes, edges, communities, rejected, ts }) {
  const figures = [
    [isDate(ts) ? "Event time, UTC" : "Event time", ts != null && exactly(ts)],
    ["Events", events != null && whole(events)],
    ["Rejected", rejected > 0 && whole(rejected)],
    ["Nodes", nodes != null && whole(nodes)],
    ["Edges", edges != null && whole(edges)],
    ["Communities", communities != null && whole(communities)],
  ].filter(([, value]) => value);
  const tile = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  fill($("#figures"), figures.map(tile));
}

// `data.map` is left out when it has not changed.
function show(data) {
  const { moments = [], lifecycle, figures } = data;
  const first = moments[0] ?? data.quality[0] ?? figures;
  streamSeconds = figures.ts - first.ts || 0;
  showFigures(data.then ?? figures);
  for (const chart of charts) chart.update(data[chart.kind.series], data.then);
  if (data.map) {
    const { total, communities, sampled, seq = Infinity } = data.map;
    const events = lifecycle.filter((event) => event.seq > lastShownSeq && event.seq <= seq);
    lastShownSeq = Math.max(lastShownSeq, seq);
    map.update(data.map, events);
    const notes = [
      total > communities.length && `the ${whole(communities.length)} largest of ${whole(total)}`,
      sampled && "link weights are estimates",
      data.then && "then, with no links or levels",
      !data.then && figures.clear_structure === false && total > 0 && "this graph has no clear structure",
    ];
    $("#map-note").textContent = present(notes).join(" · ");
  }
  const axis = axisOf(first, figures);
  showTimeline(lifecycle, axis);
  slider.update(moments, axis);
  showFlows(data.flows, data.around);
  return panel.refresh();
}

document.body.className = source.live ? "live" : "saved";
$("#charts").append(...charts.map((chart) => chart.card));
for (const chart of charts) chart.update([]);
source.start(show, showState);
