// Communities flowing into each other: a column of bars at each moment, and ribbons between them.

const FLOW_WIDTH = 1000, FLOW_HEIGHT = 200, BAR_WIDTH = 5, BAR_GAP = 4, NAME_HEIGHT = 8;

function showFlows(data, around) {
  $("#flows").hidden = !(data?.moments.length > 1 && data.communities.length > 0);
  if ($("#flows").hidden) return;
  const { moments, flows } = data;
  const bands = orderedByExchange(data.communities, flows);
  const tallest = Math.max(...moments.map((_, step) => bands.reduce((sum, { sizes }) => sum + sizes[step], 0)));
  const scale = (FLOW_HEIGHT - BAR_GAP * (bands.length - 1)) / tallest;
  const bars = moments.map((_, step) => {
    const shown = bands.filter(({ sizes }) => sizes[step] > 0);
    const x = ((FLOW_WIDTH - BAR_WIDTH) * step) / (moments.length - 1);
    let y = (FLOW_HEIGHT + BAR_GAP - shown.reduce((sum, { sizes }) => sum + sizes[step] * scale + BAR_GAP, 0)) / 2;
    return new Map(shown.map((band) => {
      const bar = { band, x, y, height: band.sizes[step] * scale, left: 0, entered: 0 };
      y += bar.height + BAR_GAP;
      return [band.id, bar];
    }));
  });

  const rank = (id) => bands.findIndex((band) => band.id === id);
  const ribbons = flows.toSorted((a, b) => rank(a.source) - rank(b.source) || rank(a.target) - rank(b.target)).map((flow) => {
    const [from, to] = [bars[flow.step].get(flow.source), bars[flow.step + 1].get(flow.target)];
    const words = flow.source === flow.target ? `stayed in ${nameOf(from.band)}` : `went from ${nameOf(from.band)} to ${nameOf(to.band)}`;
    return ribbon(from, to, flow.nodes * scale, `${whole(flow.nodes)} ${words}, by ${whenOf(moments[flow.step + 1])}`);
  });
  const columns = bars.flatMap((column, step) => [...column.values()].map(({ band, x, y, height }) => {
    const tip = element("title", {}, `${nameOf(band)}: ${counted(band.sizes[step], "member")}, ${whenOf(moments[step])}`);
    return element("rect", { x, y, width: BAR_WIDTH, height: Math.max(height, 1), fill: colorOf(band.id), "data-id": band.id }, tip);
  }));
  fill($("#flows svg"), ribbons, columns);
  $("#flows svg").onclick = ({ target }) => target.dataset.id && (location.hash = communityLink(target.dataset.id));
  const roomy = bands.map(({ id }) => bars.slice(0, -1).map((column) => column.get(id)).find((bar) => bar?.height >= NAME_HEIGHT));
  fill($("#flows-names"), present(roomy).map(({ band, x, y, height }) => {
    const style = { left: percent(x / FLOW_WIDTH), top: percent((y + height / 2) / FLOW_HEIGHT) };
    return element("span", { style }, nameOf(band));
  }));
  fill($("#flows-key"), bands.map((band) => named(band, "a")));
  const ends = [0, (moments.length - 1) >> 1, moments.length - 1];
  fill($("#flows .axis"), (moments.length % 2 ? ends : [0, ends[2]]).map((step) => element("span", {}, whenOf(moments[step]))));
  $("#flows-note").textContent = around ? `around #${around}` : "the largest communities, merges and splits";
}

// Returns a ribbon between two bars, below those that already leave `from` and enter `to`.
function ribbon(from, to, width, tip) {
  const [x0, x1] = [from.x + BAR_WIDTH, to.x];
  const y0 = from.y + Math.min(from.left, from.height - width);
  const y1 = to.y + clamp(to.entered, 0, Math.max(0, to.height - width)); // one node may be in two of them
  from.left += width;
  to.entered += width;
  const middle = (x0 + x1) / 2;
  const d = `M${x0} ${y0}C${middle} ${y0} ${middle} ${y1} ${x1} ${y1}v${width}C${middle} ${y1 + width} ${middle} ${y0 + width} ${x0} ${y0 + width}z`;
  const color = colorOf(from.band.id, from.band === to.band ? 0.3 : 0.7);
  return element("path", { d, fill: color, "data-id": from.band.id }, element("title", {}, tip));
}

// Orders the bands so that those which exchange most members are adjacent, and few ribbons cross.
function orderedByExchange(bands, flows) {
  const exchanged = (a, b) =>
    flows.reduce((sum, { source, target, nodes }) => sum + nodes * ((source === a.id && target === b.id) || (source === b.id && target === a.id)), 0);
  const [order, rest] = [bands.slice(0, 1), bands.slice(1)];
  while (rest.length) {
    const gain = (band) => Math.max(exchanged(band, order[0]), exchanged(band, order.at(-1)));
    const next = rest.sort((a, b) => gain(b) - gain(a)).shift();
    if (exchanged(next, order[0]) > exchanged(next, order.at(-1))) order.unshift(next);
    else order.push(next);
  }
  return order;
}
