// A planned part at any order that can be tried. Its data comes from last_time_buy/explain/page_data.py.
//
// A part's figures are {order, unit_price, spending, cost, fill_rate, stockout, leftover, write_off, may_run_out,
// meets}. They come from the closed form, or from a ladder of orders that eolopt worked out. None is interpolated.

/** The chance of having run short from which a run-out may happen, as in last_time_buy/explain/reasons.py. */
const POSSIBLE = 0.05;
const CHARTED_PERIODS = 61;
const CHARTED_ORDERS = 60;
/** How far the page's arithmetic may be from the plan's, as a share. */
const AGREEMENT = 1e-6;

const sum = (values) => values.reduce((total, value) => total + value, 0);
const ascending = (values) => [...new Set(values)].sort((a, b) => a - b);

function runningTotals(values) {
  let total = 0;
  return values.map((value) => (total += value));
}

function unpackedMeans({ unit, times, differences }) {
  let whole = differences;
  for (let i = 0; i < times; i += 1) whole = runningTotals(whole);
  return whole.map((steps) => steps * unit);
}

/** What can be ordered and what it costs, as in last_time_buy/model/supplier.py. */
class Supplier {
  constructor({ rules, offer, costs }) {
    Object.assign(this, rules, offer);
    this.price = costs.purchase;
    this.smallest = Math.ceil(Math.max(this.minimum, 1) / this.multiple) * this.multiple;
    this.largest = this.maximum === null ? Infinity : Math.floor(this.maximum / this.multiple) * this.multiple;
  }

  unitPrice(order) {
    return this.breaks.findLast(([least]) => least <= order)?.[1] ?? this.price;
  }

  spending(order) {
    return order ? this.unitPrice(order) * order + this.fixed_cost : 0;
  }

  /** The least allowed order of at least so many units, or else the largest. */
  allowed(units) {
    if (units <= 0) return 0;
    return Math.min(Math.max(Math.ceil(units / this.multiple) * this.multiple, this.smallest), this.largest);
  }

  /** Why the supplier would not take an order, in words that follow it. */
  objections(order) {
    const found = [];
    if (order > 0 && order < this.minimum) found.push(`is below the minimum order of ${whole(this.minimum)}`);
    if (order > (this.maximum ?? Infinity)) found.push(`is above the maximum order of ${whole(this.maximum)}`);
    if (order % this.multiple) found.push(`is not in whole packs of ${whole(this.multiple)}`);
    return found;
  }

  /** A larger order that takes less money, thanks to a price break. */
  cheaperAbove(order) {
    const firsts = this.breaks.map(([least]) => this.allowed(least));
    return firsts.find((first) => first > order && this.spending(first) < this.spending(order));
  }
}

/** Stock only ever falls, so every figure follows from the total demand by each period: routes/closed_form.py. */
class ClosedForm {
  constructor(outlook, means, supplier) {
    const { lumps, doubt } = outlook.demand;
    this.outlook = outlook;
    this.supplier = supplier;
    this.totals = runningTotals(means).map((mean) => new Count(mean, lumps + doubt * mean));
    const count = Math.min(means.length, CHARTED_PERIODS);
    this.periods = Array.from({ length: count }, (_, i) => Math.round((i * (means.length - 1)) / (count - 1 || 1)));
  }

  /** The units that have not arrived by a period. */
  due(order, period) {
    const late = this.outlook.on_order.filter(([time]) => period < time).map(([, units]) => units);
    return sum(late) + (period < this.supplier.delivery ? order : 0);
  }

  cost(order) {
    const { costs, stock_prices: prices, stock, discount_factor: factor, repairable_fraction: fraction } = this.outlook;
    const units = stock.serviceable + order;
    const returned = (total) => stock.repairable + fraction * total.mean;
    let cost = factor ** this.supplier.delivery * this.supplier.spending(order);
    let shortBefore = 0;
    this.totals.forEach((total, period) => {
      const short = total.shortfall(units);
      const due = this.due(order, period);
      const onHand = due ? total.leftover(units - due) : Math.max(units - total.mean + short, 0);
      const waiting = due ? total.shortfall(units - due) - short : 0;
      const holding = prices.on_hand * onHand + prices.waiting * waiting + prices.repairable * returned(total);
      cost += factor ** period * (holding + costs.shortage * (short - shortBefore));
      shortBefore = short;
    });
    const last = this.totals.at(-1);
    const disposal = costs.disposal_serviceable * last.leftover(units) + costs.disposal_repairable * returned(last);
    return cost + factor ** this.totals.length * disposal;
  }

  at(order) {
    const { required, stock } = this.outlook;
    const units = stock.serviceable + order;
    const last = this.totals.at(-1);
    const stockout = last.above(units);
    const unmet = Math.min(last.shortfall(units) / (last.mean || 1), 1);
    const isWithin = (risk, level = 0) => risk <= (1 - level) * (1 + 1e-9);
    return {
      cost: this.cost(order),
      fill_rate: 1 - unmet,
      stockout,
      leftover: last.leftover(units),
      may_run_out: stockout < POSSIBLE ? null : this.totals.findIndex((total) => total.above(units) >= POSSIBLE),
      meets: isWithin(unmet, required.fill_rate) && isWithin(stockout, required.no_stockout_probability),
    };
  }

  stock(order) {
    const units = this.outlook.stock.serviceable + order;
    const totals = this.periods.map((period) => this.totals[period]);
    const leftAt = (share) => totals.map((total) => Math.max(units - total.quantile(share), 0));
    return { low: leftAt(0.95), mean: totals.map((total) => total.leftover(units)), high: leftAt(0.05) };
  }

  /** Allowed orders for the slider and the charts: from too few to too many, with both sides of each price break. */
  orders(planned) {
    const { supplier } = this;
    const last = this.totals.at(-1);
    const needed = Math.max(last.mean - this.outlook.stock.serviceable, 0);
    const reach = Math.max(2 * last.deviation, 4 * supplier.multiple);
    const low = Math.max(Math.min(planned, needed) - reach / 2, 0);
    const high = Math.max(planned, needed, supplier.smallest) + reach;
    const spread = Array.from({ length: CHARTED_ORDERS + 1 }, (_, i) => low + (i * (high - low)) / CHARTED_ORDERS);
    const breaks = supplier.breaks.map(([least]) => supplier.allowed(least)).filter((first) => first <= 2 * high);
    const edges = breaks.flatMap((first) => [first - supplier.multiple, first]);
    return ascending([planned, ...[...spread, ...edges].map((units) => supplier.allowed(units))]);
  }

  /** The plan was checked twice and this arithmetic never, so it is trusted only where it gives the plan again. */
  agreesWith(plan) {
    const own = this.at(plan.order);
    const isClose = (name, scale) => Math.abs(own[name] - plan[name]) <= AGREEMENT * scale;
    const money = Math.abs(plan.cost) + plan.spending + 1;
    return isClose("cost", money) && isClose("fill_rate", 1) && isClose("stockout", 1);
  }
}

/** The orders that eolopt worked out for a part with no closed form. */
class Ladder {
  constructor({ rungs, periods }) {
    this.rungs = new Map(rungs.map((rung) => [rung.order, rung]));
    this.periods = periods;
  }

  at(order) {
    return this.rungs.get(order);
  }

  stock(order) {
    return this.rungs.get(order).stock;
  }

  orders() {
    return [...this.rungs.keys()];
  }
}

/** It is made when the part is first chosen. `source` is null if no other order can be tried. */
class Part {
  constructor(line, calendar) {
    const { outlook } = line;
    this.line = line;
    this.outlook = outlook;
    this.calendar = calendar;
    this.supplier = new Supplier(outlook);
    this.means = unpackedMeans(outlook.demand.means);
    this.source = outlook.ladder ? new Ladder(outlook.ladder) : null;
    if (outlook.has_closed_form) {
      const form = new ClosedForm(outlook, this.means, this.supplier);
      this.source = form.agreesWith(line.plan) ? form : null;
    }
    this.takesAnyOrder = this.source instanceof ClosedForm;
    this.trialsAreExact = outlook.ladder?.is_exact ?? true;
    this.orders = this.source?.orders(line.plan.order) ?? [];
    this.known = new Map([[line.plan.order, { ...line.plan, meets: true, is_exact: line.is_exact }]]);
  }

  at(order) {
    if (!this.known.has(order)) {
      const { supplier } = this;
      const found = this.source.at(order);
      this.known.set(order, {
        ...found,
        order,
        unit_price: supplier.unitPrice(Math.max(order, 1)),
        spending: supplier.spending(order),
        write_off: found.leftover * (supplier.unitPrice(order) + this.outlook.costs.disposal_serviceable),
        may_run_out: found.may_run_out === null ? null : this.calendar.labels[found.may_run_out],
        is_exact: this.trialsAreExact,
      });
    }
    return this.known.get(order);
  }

  /** For each of these periods, the demand that is not exceeded with this chance. */
  demandQuantiles(periods, share) {
    const { lumps, doubt, bernoulli, table } = this.outlook.demand;
    return periods.map((period) => {
      const mean = this.means[period];
      if (bernoulli) return Number(1 - mean < share);
      if (table) return mean > 0 ? runningTotals(table).findIndex((chance) => chance >= share) : 0;
      return new Count(mean, lumps + doubt * mean).quantile(share);
    });
  }
}
