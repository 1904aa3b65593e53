// The buy list: sorted, filtered, and drawn a page at a time. For printing, every row that matches is drawn.

const ROWS_A_PAGE = 20;

class BuyTable {
  /** `choose` is called with the line that the reader has moved to, and whether they asked to open it. */
  constructor(decision, choose) {
    this.decision = decision;
    this.choose = choose;
    this.columns = columnsOf(decision);
    this.body = byId("buy-list").tBodies[0];
    this.headings = this.columns.map((column) => this.headingOf(column));
    byId("buy-list").tHead.rows[0].replaceChildren(...this.headings);
    this.headings[this.columns.findIndex(({ name }) => name === "spending")].setAttribute("aria-sort", "descending");
    this.sorted = [...decision.lines];
    this.matching = this.sorted;
    this.drawn = [];
    this.page = 0;
    this.chosen = null;
    this.listen();
  }

  headingOf(column) {
    const heading = element("th", column.className, element("button", "", column.label));
    heading.scope = "col";
    heading.addEventListener("click", () => this.sortBy(column, heading));
    return heading;
  }

  listen() {
    byId("search").addEventListener("input", () => this.filter());
    byId("show").addEventListener("input", () => this.filter());
    byId("previous").addEventListener("click", () => this.turnTo(this.page - 1));
    byId("next").addEventListener("click", () => this.turnTo(this.page + 1));
    this.body.addEventListener("click", (event) => {
      // A reader who drags across a part's number wants to copy it.
      const isCopying = event.detail > 0 && this.body.contains(getSelection().anchorNode) && `${getSelection()}`;
      if (!isCopying) this.select(this.lineAt(event), true);
    });
    this.body.addEventListener("keydown", (event) => this.move(event));
    this.decision.onChange(() => (byId("show").value === "tried" ? this.filter() : this.turnTo(this.page)));
    addEventListener("beforeprint", () => this.draw(this.matching));
    addEventListener("afterprint", () => this.turnTo(this.page));
  }

  lineAt(event) {
    return this.drawn[event.target.closest("tr").sectionRowIndex];
  }

  /** Whichever way it goes, the parts that failed stay on top, and those with no value in the column go last. */
  sortBy(column, heading) {
    const before = heading.getAttribute("aria-sort");
    const descends = before ? before === "ascending" : heading.classList.contains("number");
    for (const other of this.headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descends ? "descending" : "ascending");

    const collator = new Intl.Collator("en", { numeric: true });
    const { failed, planned } = this.decision.list;
    const compare = (one, other) => {
      const [a, b] = [column.value(one), column.value(other)];
      if (a === null || b === null) return Number(a === null) - Number(b === null);
      const order = typeof a === "string" ? collator.compare(a, b) : a - b;
      return descends ? -order : order;
    };
    this.sorted = [...failed, ...[...planned].sort(compare)];
    this.filter();
  }

  filter() {
    const { decision } = this;
    const isShown = {
      all: () => true,
      bought: (line) => line.plan && decision.current(line).order > 0,
      doubted: (line) => !line.plan || line.doubts.length > 0,
      failed: (line) => !line.plan,
      tried: (line) => decision.tried.has(line),
    }[byId("show").value];
    const search = byId("search").value.trim();
    const words = search.toLowerCase().split(/\s+/);
    const isFound = ({ name, description, supplier, set_by: setBy, failure, doubts = [] }) => {
      const text = [name, description, supplier, setBy, failure, ...doubts].join(" ").toLowerCase();
      return words.every((word) => text.includes(word));
    };
    this.matching = this.sorted.filter((line) => isShown(line) && isFound(line));
    const counts = `${whole(this.matching.length)} of ${counted(this.sorted.length, "part")}`;
    const filters = byId("show").selectedOptions[0].text + (search && `, matching “${search}”`);
    const isFiltered = this.matching.length < this.sorted.length;
    say("filtered", isFiltered ? `${filters}: ${counts}. The totals are for the whole list.` : "");
    this.turnTo(0);
  }

  /** Show only one kind of part, such as `doubted`. */
  showOnly(kind) {
    byId("search").value = "";
    byId("show").value = kind;
    this.filter();
  }

  turnTo(page) {
    const count = this.matching.length;
    const pages = Math.max(Math.ceil(count / ROWS_A_PAGE), 1);
    this.page = Math.min(Math.max(page, 0), pages - 1);
    const first = this.page * ROWS_A_PAGE;
    this.draw(this.matching.slice(first, first + ROWS_A_PAGE));
    const range = `${whole(first + 1)} to ${whole(first + this.drawn.length)} of ${whole(count)}`;
    byId("range").textContent = count ? range : "No part matches.";
    // A disabled button would drop the focus, so these only say that they are.
    byId("previous").setAttribute("aria-disabled", this.page === 0);
    byId("next").setAttribute("aria-disabled", this.page === pages - 1);
    byId("previous").hidden = byId("next").hidden = pages === 1;
  }

  /** The rows are one stop for the Tab key, and the arrow keys move among them. */
  draw(lines) {
    const stop = lines.includes(this.chosen) ? this.chosen : lines[0];
    this.drawn = lines;
    this.body.replaceChildren();
    for (const line of lines) {
      const row = this.body.appendChild(rowOf(line, this.columns, this.decision));
      row.querySelector("button").tabIndex = line === stop ? 0 : -1;
      if (line === this.chosen) row.setAttribute("aria-current", "true");
    }
  }

  focus() {
    (this.body.querySelector("[tabindex='0']") ?? byId("search")).focus();
  }

  select(line, opens) {
    this.chosen = line;
    this.turnTo(Math.floor(this.matching.indexOf(line) / ROWS_A_PAGE));
    this.choose(line, opens);
  }

  move(event) {
    const last = this.matching.length - 1;
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: ROWS_A_PAGE, PageUp: -ROWS_A_PAGE, End: last, Home: -last };
    if (!Object.hasOwn(steps, event.key)) return;
    event.preventDefault();
    const from = this.matching.indexOf(this.lineAt(event));
    this.select(this.matching[Math.min(Math.max(from + steps[event.key], 0), last)], false);
    this.focus();
  }
}
