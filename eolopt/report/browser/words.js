// Numbers as they read in the rest of eolopt (core/words.py), and elements that hold users' text as text.

/** By the number of decimals. Making one takes far longer than using it. */
const FORMATS = Array.from(
  { length: 5 },
  (_, digits) => new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

function decimals(value, digits) {
  const text = FORMATS[digits].format(value);
  return /^-[0.]*$/.test(text) ? text.slice(1) : text;
}

const whole = (value) => decimals(value, 0);
const tenths = (value) => decimals(value, 1);
const amount = (value) => decimals(value, 2);
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

function money(value, currency) {
  const text = amount(value);
  if (!currency) return text;
  return /\p{L}$/u.test(currency) || text.startsWith("-") ? `${currency} ${text}` : `${currency}${text}`;
}

/** Two decimals, and more where a unit costs a fraction of a cent. */
function price(value) {
  return decimals(value, 4).replace(/0{1,2}$/, "");
}

/** Two decimals, and up to four where two would round a risk away. */
function percent(share) {
  const nearestEnd = Math.min(Math.abs(share), Math.abs(1 - share));
  if (nearestEnd > 0 && nearestEnd < 1e-6) return share < 0.5 ? "<0.0001%" : ">99.9999%";
  let digits = 2;
  while (digits < 4 && nearestEnd > 0 && nearestEnd < 10 ** -(digits + 1)) digits += 1;
  return `${decimals(100 * share, digits)}%`;
}

/** A difference between two shares. */
const points = (share) => `${decimals(100 * share, 2)} pts`;

/** A difference with its sign, or nothing if it rounds to zero. */
function change(difference, form) {
  const text = form(Math.abs(difference));
  return text === form(0) ? "" : `${difference < 0 ? "−" : "+"}${text}`;
}

/** The mark of a figure that comes from simulation. */
const roughly = (isExact) => (isExact ? "" : "≈\u00a0");

const byId = (id) => document.getElementById(id);

/** Strings among the children become text nodes, and never markup. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Fill an element, and hide it if there is nothing to say. */
function say(id, text) {
  byId(id).textContent = text ?? "";
  byId(id).hidden = !text;
}
