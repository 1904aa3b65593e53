// The chosen part: why its order is what it is, and another order to try.

const REQUIREMENT_WORDS = { fill_rate: "fill rate", no_stockout_probability: "chance of no stock-out" };
/** A whole number of up to twelve digits. Commas count only between thousands, since `1,5` may mean a decimal. */
const TYPED_ORDER = /^(\d{1,12}|\d{1,3}(,\d{3}){1,3})$/;

const runOutWords = (date) => date ?? "unlikely";

/** The rows that set a trial against the plan. An estimate is marked if it is simulated. */
const COMPARED = [
  { name: "order", label: "Order", form: whole },
  { name: "unit_price", label: "Unit price", form: price, isMoney: true },
  { name: "spending", label: "Line total", form: amount, isMoney: true },
  { name: "cost", label: "Expected cost", form: amount, isMoney: true, isEstimate: true },
  { name: "stockout", label: "Chance of a stock-out", form: percent, differenceForm: points, isEstimate: true },
  { name: "fill_rate", label: "Fill rate", form: percent, differenceForm: points, isEstimate: true },
  { name: "may_run_out", label: "May run out (1 in 20)", form: runOutWords, isDate: true, isEstimate: true },
  { name: "leftover", label: "Expected leftover", form: tenths, isEstimate: true },
  { name: "write_off", label: "Write-off", form: amount, isMoney: true, isEstimate: true },
];

function requirementWords(part) {
  const words = ([name, level]) => `${Number((100 * level).toPrecision(8))}% ${REQUIREMENT_WORDS[name]}`;
  return Object.entries(part.outlook.required).map(words).join(" and ");
}

/** What an order has to keep to, and what it costs. */
function termsWords(part, currency) {
  const { minimum, maximum, multiple, breaks, fixed_cost: fixedCost, delivery } = part.supplier;
  const terms = [
    minimum > 1 && `minimum ${whole(minimum)}`,
    maximum !== null && `maximum ${whole(maximum)}`,
    multiple > 1 && `packs of ${whole(multiple)}`,
    ...breaks.map(([least, each]) => `${price(each)} each from ${whole(least)}`),
    fixedCost > 0 && `a fixed cost of ${money(fixedCost, currency)}, in the line total`,
    delivery > 0 && `delivery in ${part.calendar.labels[delivery]}`,
    requirementWords(part) && `${requirementWords(part)} required`,
  ].filter(Boolean);
  return terms.length ? `Terms: ${terms.join("; ")}.` : "";
}

function caveatWords({ line, outlook, source }) {
  const simulated = line.is_exact ? "" : `${line.precision} ≈ marks a simulated figure. `;
  if (outlook.ladder?.keeps_policy) {
    return (
      `${simulated}Trials keep the best order's rules for repair, scrap and redesign. ` +
      "Planning those again for a trial could do a little better."
    );
  }
  if (outlook.ladder) {
    const marks = outlook.ladder.is_exact ? simulated : simulated || "≈ marks a simulated figure. ";
    return `${marks}This part is solved again for each order, so only those listed can be tried.`;
  }
  if (source) return "";
  const why = outlook.has_closed_form
    ? "The page's own arithmetic does not give the plan's figures for this part."
    : `This part has to be solved again for each order. ${outlook.no_ladder}`;
  return `${simulated}No other order can be tried here. ${why} To see nearby orders, solve the list with --part.`;
}

function whyPairs(line) {
  const pairs = [
    ["How it adds up", line.adds_up],
    ["Set by", line.cause.replace(/\.$/, "")],
  ];
  const chance = (share) => `a chance of ${roughly(line.is_exact)}${percent(share)} with the plan`;
  const runsOut = line.runs_out_without_order;
  const without = runsOut ? `stock likely runs out by ${runsOut}` : "stock more likely than not lasts to the end";
  pairs.push(["If nothing is bought", without]);
  if (line.waiting_probability > 0) {
    pairs.push(["Demand waits", `for a delivery: ${chance(line.waiting_probability)}`]);
  }
  if (line.redesign_probability !== null) {
    pairs.push(["Redesign", `is started: ${chance(line.redesign_probability)}`]);
  }
  return pairs.flatMap(([label, text]) => [element("dt", "", label), element("dd", "", text)]);
}

class PartPanel {
  /** Beside the table on a wide screen, and over it on a narrow one. `returnFocus` puts the focus back on a row. */
  constructor(decision, returnFocus) {
    this.decision = decision;
    this.dialog = byId("part");
    this.wide = matchMedia("screen and (min-width: 70rem)");
    this.part = null;
    this.listenToOrders();

    const leave = () => {
      if (!this.wide.matches) this.dialog.close();
      returnFocus();
    };
    byId("part-close").addEventListener("click", leave);
    this.dialog.addEventListener("keydown", (event) => {
      if (event.key !== "Escape") return;
      event.preventDefault();
      leave();
    });
    this.wide.addEventListener("change", () => this.place());
    decision.onChange(() => this.part && this.showOrder());
    this.place();
  }

  get order() {
    return this.decision.current(this.part.line).order;
  }

  /** The control that names the order. */
  get field() {
    return byId(this.part.takesAnyOrder ? "order-typed" : "order-choice");
  }

  tryOrder(order) {
    this.decision.tryOrder(this.part.line, order);
  }

  listenToOrders() {
    const [slider, choice, typed] = ["order-slider", "order-choice", "order-typed"].map(byId);
    slider.addEventListener("input", () => this.tryOrder(this.part.orders[slider.value]));
    choice.addEventListener("input", () => this.tryOrder(Number(choice.value)));
    typed.addEventListener("input", () => {
      const text = typed.value.trim();
      if (TYPED_ORDER.test(text)) this.tryOrder(Number(text.replaceAll(",", "")));
      else this.refuseTyped();
    });
    typed.addEventListener("keydown", (event) => {
      const { supplier } = this.part;
      const packsBelow = (Math.ceil(this.order / supplier.multiple) - 1) * supplier.multiple;
      const next = {
        ArrowUp: supplier.allowed(this.order + 1),
        ArrowDown: packsBelow < supplier.smallest ? 0 : supplier.allowed(packsBelow),
      };
      if (!Object.hasOwn(next, event.key)) return;
      event.preventDefault();
      this.tryOrder(next[event.key]);
    });
    byId("order-reset").addEventListener("click", () => {
      this.tryOrder(this.part.line.plan.order);
      this.field.focus();
    });
  }

  refuseTyped() {
    const words = `Write a whole number of units. The figures are still for an order of ${whole(this.order)}.`;
    byId("order-typed").setAttribute("aria-invalid", "true");
    byId("order-findings").replaceChildren(element("p", "bad", words));
    byId("order-reset").disabled = false;
  }

  place() {
    this.dialog.close();
    // Unlike show(), this leaves the focus where it is.
    this.dialog.open = this.wide.matches;
  }

  /** Bring the panel before the reader, with the focus in it. */
  enter() {
    if (!this.dialog.open) this.dialog.showModal();
    const target = this.part?.source && this.wide.matches ? this.field : byId("part-name");
    target.focus();
    target.select?.();
  }

  show(line) {
    const { list } = this.decision;
    const part = line.plan ? this.decision.partOf(line) : null;
    this.part = part;
    say("part-name", line.name);
    say("part-about", [line.description, line.supplier].filter(Boolean).join(" · "));
    say("part-failure", line.failure && `Not planned, and in no total: ${line.failure}`);
    byId("part-doubts").replaceChildren(...(line.doubts ?? []).map((doubt) => element("p", "warning", doubt)));
    byId("part-plan").hidden = !part;
    if (!part) return;

    byId("part-why").replaceChildren(...whyPairs(line));
    say("order-terms", termsWords(part, list.currency));
    say("part-caveat", caveatWords(part));
    const optionOf = (order) => new Option(whole(order) + (order === line.plan.order ? " (plan)" : ""), order);
    byId("order-choice").replaceChildren(...part.orders.map(optionOf));
    byId("order-choice").hidden = part.takesAnyOrder;
    byId("order-typed").hidden = !part.takesAnyOrder;
    byId("order-slider").max = part.orders.length - 1;
    for (const id of ["order-controls", "stock-figure", "cost-figure", "risk-figure"]) byId(id).hidden = !part.source;
    drawDemand(part, list.history_periods);
    this.showOrder();
  }

  showOrder() {
    const { decision, part, order } = this;
    const trial = decision.tried.get(part.line);
    this.compare(part.at(part.line.plan.order), trial);
    this.judge(trial);
    if (!part.source) return;

    const typed = byId("order-typed");
    // Text that already means this order is left alone, since the reader may be typing it.
    if (typed.value.replaceAll(",", "").trim() !== String(order)) typed.value = order;
    typed.removeAttribute("aria-invalid");
    byId("order-choice").value = order;
    byId("order-slider").value = Math.max(part.orders.findLastIndex((each) => each <= order), 0);
    byId("order-slider").setAttribute("aria-valuetext", counted(order, "unit"));
    byId("order-reset").disabled = !trial;
    drawStock(part, order);
    drawCostAndRisk(part, order, (picked) => this.tryOrder(picked));
  }

  compare(plan, trial) {
    const { currency } = this.decision.list;
    const rows = COMPARED.map(({ name, label, form, differenceForm = form, isMoney, isDate, isEstimate }) => {
      const shown = (figures) => roughly(!isEstimate || figures.is_exact) + form(figures[name]);
      const heading = element("th", "", isMoney && currency ? `${label} (${currency})` : label);
      heading.scope = "row";
      return element(
        "tr",
        name,
        heading,
        element("td", "", shown(plan)),
        element("td", "trial", trial ? shown(trial) : ""),
        element("td", "", trial && !isDate ? change(trial[name] - plan[name], differenceForm) : ""),
      );
    });
    byId("compared").replaceChildren(...rows);
  }

  /** What stands against a trial, and what the list then takes. */
  judge(trial) {
    const { decision, part, order } = this;
    const { currency } = decision.list;
    const budget = decision.againstBudget();
    const against = trial ? part.supplier.objections(order) : [];
    if (trial && !trial.meets) against.push(`misses the required ${requirementWords(part)}`);
    const findings = against.map((words) => element("p", "bad", `An order of ${whole(order)} ${words}.`));
    if (trial && budget?.isOver) findings.push(element("p", "bad", `The list is ${budget.text} its budget.`));
    const larger = trial && part.supplier.cheaperAbove(order);
    if (larger) {
      const spending = money(part.supplier.spending(larger), currency);
      const words = `An order of ${whole(larger)} reaches a price break, and takes only ${spending}.`;
      findings.push(element("p", "", words));
    }
    byId("order-findings").replaceChildren(...findings);
    const total = money(decision.totals().purchase_cost, currency);
    say("order-total", decision.tried.size ? `With your trials, the whole list comes to ${total}.` : "");
  }
}
