// The four charts of a part: its demand, its stock running down, and its cost and risk by order.

const FAN_PERIODS = 120;
/** A line's points are marked where there are no more of them than this. */
const MOST_DOTS = 25;

function legend(id, entries) {
  const keys = entries.map(([className, words]) => element("span", "", element("i", `key ${className}`), words));
  byId(`${id}-legend`).replaceChildren(...keys);
}

function drawDemand(part, historyPeriods) {
  const { labels, gap, period: unit } = part.calendar;
  const history = gap === null ? [] : part.outlook.history;
  const horizon = part.means.length;
  const step = Math.ceil(horizon / FAN_PERIODS);
  const periods = [...part.means.keys()].filter((period) => period % step === 0 || period === horizon - 1);
  const [low, lower, upper, high] = [0.05, 0.25, 0.75, 0.95].map((share) => part.demandQuantiles(periods, share));
  const means = periods.map((period) => part.means[period]);
  const first = history.length ? -history.length - gap : 0;
  const yTicks = roundTicks(0, Math.max(...history, ...high, ...means), 1);
  const chart = new Chart(byId("demand"), {
    description: `Demand a ${unit}. The forecast begins at ${amount(means[0])} and ends at ${amount(means.at(-1))}.`,
    xRange: [Math.min(first, 0), Math.max(horizon, first + history.length)],
    xTicks: [
      [first + 0.5, history.length ? historyPeriods[0].slice(0, 14) : labels[0]],
      [horizon - 0.5, labels[horizon - 1]],
    ],
    yTicks,
  });
  history.forEach((units, i) => chart.bar(units === null ? "unknown" : "past", first + i, units ?? yTicks.at(-1)));
  // A period's value holds from its start to its end.
  const xs = [0, ...periods.map((period) => period + 0.5), horizon];
  const held = (values) => [values[0], ...values, values.at(-1)];
  chart.band("plan", xs, held(low), held(high));
  chart.band("plan", xs, held(lower), held(upper));
  chart.line("plan", xs, held(means));
  if (history.length) chart.mark("", 0, labels[0]);
  byId("demand-title").textContent = `Demand a ${unit}`;
  legend("demand", [
    ...(history.length ? [["past", "history"]] : []),
    ...(history.includes(null) ? [["unknown", "unknown"]] : []),
    ["line plan", "forecast"],
    ["band plan", "about 50%, 90%"],
  ]);
}

function drawStock(part, order) {
  const { source, outlook, line } = part;
  const { labels } = part.calendar;
  const fromOpening = (units, values) => [outlook.stock.serviceable + units, ...values];
  const stock = source.stock(order);
  const [low, mean, high] = [stock.low, stock.mean, stock.high].map((values) => fromOpening(order, values));
  const isTried = order !== line.plan.order;
  const planned = isTried ? fromOpening(line.plan.order, source.stock(line.plan.order).mean) : mean;
  const horizon = part.means.length;
  const xs = [0, ...source.periods.map((period) => period + 1)];
  const chart = new Chart(byId("stock"), {
    description:
      `Stock starts at ${whole(mean[0])}, and ends between ${whole(low.at(-1))} and ${whole(high.at(-1))} ` +
      "in 9 futures of 10.",
    xRange: [0, horizon],
    xTicks: ascending([0, Math.floor(horizon / 2), horizon - 1]).map((period) => [period + 0.5, labels[period]]),
    yTicks: roundTicks(0, Math.max(...high, ...mean, ...planned), 1),
  });
  const look = isTried ? "tried" : "plan";
  chart.band(look, xs, low, high);
  if (isTried) chart.line("plan dashed", xs, planned);
  chart.line(look, xs, mean);
  const lastArrival = Math.max(order ? part.supplier.delivery : 0, ...outlook.on_order.map(([time]) => time));
  if (lastArrival && lastArrival < horizon) chart.mark("", lastArrival, `all in by ${labels[lastArrival]}`);
  byId("stock-title").textContent = lastArrival ? "Stock, with the units still due" : "Stock running down";
  legend("stock", [
    [`line ${look}`, isTried ? "trial, on average" : "on average"],
    [`band ${look}`, "90% band"],
    ...(isTried ? [["line plan dashed", "plan"]] : []),
  ]);
}

/** One figure against the order. `points` are the part's figures at each order that is charted. */
function drawByOrder(name, id, { points, plan, now, picked }, axes) {
  const orders = points.map(({ order }) => order);
  const xRange = [orders[0], Math.max(orders.at(-1), orders[0] + 1)];
  const xTicks = roundTicks(...xRange, 1)
    .filter((tick) => tick >= xRange[0] && tick <= xRange[1])
    .map((tick) => [tick, shortNumber(tick)]);
  const chart = new Chart(byId(id), { xRange, xTicks, ...axes });
  chart.mark("plan", plan.order, `plan ${whole(plan.order)}`);
  chart.line(points.length > MOST_DOTS ? "plan" : "between", orders, points.map((point) => point[name]));
  for (const point of points) {
    if (!point.meets) chart.dot("misses", point.order, point[name], 2);
    else if (points.length <= MOST_DOTS) chart.dot("plan", point.order, point[name], 2.2);
  }
  chart.dot("plan chosen", plan.order, plan[name], 4.5);
  if (now !== plan) chart.dot("tried chosen", now.order, now[name], 5);
  chart.onPick(orders, picked);
  return chart;
}

function drawCostAndRisk(part, order, picked) {
  const points = ascending([...part.orders, order]).map((each) => part.at(each));
  const [plan, now] = [part.at(part.line.plan.order), part.at(order)];
  const shown = { points, plan, now, picked };
  const costs = points.map(({ cost }) => cost);
  drawByOrder("cost", "cost", shown, {
    description: `Expected cost by order. It is ${amount(now.cost)} at an order of ${whole(order)}.`,
    yTicks: roundTicks(Math.min(...costs), Math.max(...costs)),
  });
  legend("cost", [
    ["dot plan", "plan"],
    ...(now !== plan ? [["dot tried", "trial"]] : []),
    ...(points.some(({ meets }) => !meets) ? [["dot misses", "misses the requirement"]] : []),
  ]);
  const unmet = points.map((point) => 1 - point.fill_rate);
  const highest = Math.max(...points.map(({ stockout }) => stockout), ...unmet, 1e-4);
  const risk = drawByOrder("stockout", "risk", shown, {
    description: `Risk by order. The chance of a stock-out is ${percent(now.stockout)} at an order of ${whole(order)}.`,
    yTicks: highest > 0.8 ? [0, 0.25, 0.5, 0.75, 1] : roundTicks(0, highest),
    yLabel: (share) => `${shortNumber(100 * share)}%`,
  });
  risk.line("unmet dashed", points.map((point) => point.order), unmet);
  legend("risk", [
    ["line plan", "chance of a stock-out"],
    ["line unmet dashed", "demand not met"],
  ]);
}
