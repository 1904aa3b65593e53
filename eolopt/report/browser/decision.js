// The orders that the reader is trying, and the list's totals with them.

class Decision {
  constructor(list) {
    this.list = list;
    /** Those that failed come first. They have no `plan`. */
    this.lines = [...list.failed, ...list.planned];
    /** From a line to the figures of its trial. A line at its planned order has no entry. */
    this.tried = new Map();
    this.parts = new Map();
    this.listeners = [];
  }

  onChange(listener) {
    this.listeners.push(listener);
  }

  partOf(line) {
    if (!this.parts.has(line)) this.parts.set(line, new Part(line, this.list.calendars[line.outlook.calendar]));
    return this.parts.get(line);
  }

  current(line) {
    return this.tried.get(line) ?? line.plan;
  }

  isExact(line) {
    return (this.tried.get(line) ?? line).is_exact;
  }

  missesRequirement(line) {
    return this.tried.has(line) && !this.tried.get(line).meets;
  }

  breaksTerms(line) {
    return this.tried.has(line) && this.partOf(line).supplier.objections(this.tried.get(line).order).length > 0;
  }

  tryOrder(line, order) {
    if (order === line.plan.order) this.tried.delete(line);
    else this.tried.set(line, this.partOf(line).at(order));
    for (const listener of this.listeners) listener();
  }

  reset() {
    this.tried.clear();
    for (const listener of this.listeners) listener();
  }

  /** The plan's own totals, moved by the trials alone. So they cover the parts that a very long list leaves out. */
  totals() {
    const totals = { ...this.list.totals };
    for (const [{ plan, demand }, trial] of this.tried) {
      totals.order_quantity += trial.order - plan.order;
      totals.purchase_cost += trial.spending - plan.spending;
      totals.expected_cost += trial.cost - plan.cost;
      totals.parts_expected_short += trial.stockout - plan.stockout;
      totals.write_off += trial.write_off - plan.write_off;
      totals.fill_rate += ((trial.fill_rate - plan.fill_rate) * demand) / (totals.expected_demand || 1);
    }
    return totals;
  }

  /** Whether the trials take the whole list below what is required of it. */
  missesListRequirement() {
    const { fill_rate, parts_expected_short } = this.list.required;
    const totals = this.totals();
    const rounding = 1e-9;
    if (fill_rate !== null && totals.fill_rate < fill_rate - rounding) return true;
    return parts_expected_short !== null && totals.parts_expected_short > parts_expected_short + rounding;
  }

  /** What is left of the budget, in words; null for a list that has none. */
  againstBudget() {
    const { budget, currency } = this.list;
    if (budget === null) return null;
    const left = Math.round(100 * (budget - this.totals().purchase_cost)) / 100;
    return { isOver: left < 0, text: `${money(Math.abs(left), currency)} ${left < 0 ? "over" : "left"}` };
  }
}

/** The strip of totals that stays at the top of the window. */
function showTotals(decision) {
  const { list } = decision;
  const inMoney = (value) => money(value, list.currency);
  const shown = [
    ["purchase_cost", "To pay", inMoney, amount],
    ["order_quantity", "Units", whole, whole],
    ["expected_cost", "Expected cost", inMoney, amount],
    ["fill_rate", "Fill rate", percent, points],
    ["parts_expected_short", "Parts expected to run short", tenths, amount],
    ["write_off", "Expected write-off", inMoney, amount],
  ];
  const entry = (name, label, text, moved = "") => {
    const figure = element("span", "", text);
    figure.id = `total-${name}`;
    return element("div", "", element("dt", "", label), element("dd", "", figure, element("small", "moved", moved)));
  };
  const totals = decision.totals();
  byId("total-figures").replaceChildren(
    ...shown.map(([name, label, form, differenceForm]) =>
      entry(name, label, form(totals[name]), change(totals[name] - list.totals[name], differenceForm)),
    ),
  );
  const budget = decision.againstBudget();
  if (budget) {
    byId("total-figures").append(entry("budget", `Budget of ${inMoney(list.budget)}`, budget.text));
    byId("total-budget").classList.toggle("bad", budget.isOver);
  }
  showTrials(decision);
}

function showTrials(decision) {
  const tried = [...decision.tried.keys()];
  const missing = tried.filter((line) => decision.missesRequirement(line)).length;
  const refused = tried.filter((line) => decision.breaksTerms(line)).length;
  const words = [`Trial, not the plan: you have changed the order of ${counted(tried.length, "part")}.`];
  if (missing) words.push(element("span", "bad", ` Requirement missed: ${counted(missing, "part")}.`));
  if (decision.missesListRequirement()) words.push(element("span", "bad", " The whole list misses its requirement."));
  if (refused) words.push(element("span", "bad", ` Against the supplier's terms: ${counted(refused, "part")}.`));
  if (!tried.every((line) => decision.isExact(line))) words.push(" Some figures are simulated.");
  byId("trying-words").replaceChildren(...(tried.length ? words : []));
  byId("trying").hidden = !tried.length;
  byId("totals").classList.toggle("on-trial", tried.length > 0);
}
