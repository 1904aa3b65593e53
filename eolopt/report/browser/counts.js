// Poisson and negative binomial counts at any volume, as in demand/cumulative.py.

const NEGLIGIBLE = 1e-16;
/** Below this excess of variance over the mean, a count is Poisson. */
const LEAST_SPREAD = 1e-9;

/** log(n!) less Stirling's formula for it. */
function stirlingError(n) {
  if (n < 16) return stirlingError(n + 1) + (n + 0.5) * Math.log1p(1 / n) - 1;
  const square = n * n;
  return (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * square)) / square) / square) / n;
}

/** x·log(x / mean) + mean - x. Chances built from this keep their digits where logs of factorials would cancel. */
function deviance(x, mean) {
  const logRatio = x > mean / 2 ? Math.log1p((x - mean) / mean) : Math.log(x / mean);
  return x * logRatio - (x - mean);
}

/** The continued fraction of the incomplete beta function, by Lentz's method. It needs x < (a + 1) / (a + b + 2). */
function betaFraction(a, b, x) {
  const nonZero = (value) => value || 1e-300;
  let upper = 1;
  let lower = 1 / nonZero(1 - ((a + b) * x) / (a + 1));
  let value = lower;
  for (let m = 1; ; m += 1) {
    const even = (m * (b - m) * x) / ((a + 2 * m - 1) * (a + 2 * m));
    const odd = (-(a + m) * (a + b + m) * x) / ((a + 2 * m) * (a + 2 * m + 1));
    for (const term of [even, odd]) {
      lower = 1 / nonZero(1 + term * lower);
      upper = nonZero(1 + term / upper);
      value *= lower * upper;
    }
    if (!(Math.abs(lower * upper - 1) > 1e-14)) return value;
  }
}

class Count {
  constructor(mean, varianceToMean) {
    this.mean = mean;
    this.spread = varianceToMean - 1 > LEAST_SPREAD ? varianceToMean - 1 : 0;
    this.size = mean / this.spread;
  }

  /** The chance of exactly so many units, at least 1. */
  chanceOf(units) {
    const { mean, spread, size } = this;
    if (!spread) return Math.exp(-stirlingError(units) - deviance(units, mean)) / Math.sqrt(2 * Math.PI * units);
    const trials = units + size;
    const errors = stirlingError(trials) - stirlingError(size) - stirlingError(units);
    const deviances = deviance(size, trials / (1 + spread)) + deviance(units, (trials * spread) / (1 + spread));
    return Math.exp(errors - deviances) * Math.sqrt(size / (2 * Math.PI * units * trials));
  }

  /** The chance of more than so many units. The smaller tail is taken directly, so that it keeps its digits. */
  above(units) {
    const { mean, spread, size } = this;
    if (units < 0) return 1;
    if (mean <= 0) return 0;
    const next = units + 1;
    const chance = this.chanceOf(next);
    if (!spread) return this.poissonFrom(next, chance);
    const x = spread / (1 + spread);
    if (x < (next + 1) / (next + size + 2)) return chance * betaFraction(next, size, x);
    return 1 - ((chance * next) / size) * betaFraction(size, next, 1 / (1 + spread));
  }

  /** The chance of at least `first` units, given that of exactly so many. */
  poissonFrom(first, chance) {
    // Near the smallest number that there is, a term no longer shrinks, and the sums would not end.
    if (chance < NEGLIGIBLE ** 2) return Number(first <= this.mean);
    let sum = 0;
    if (first > this.mean) {
      for (let k = first, term = chance; term > NEGLIGIBLE * sum; term *= this.mean / ++k) sum += term;
      return sum;
    }
    for (let k = first, term = (chance * k) / this.mean; term > NEGLIGIBLE * sum; term *= --k / this.mean) sum += term;
    return 1 - sum;
  }

  /** The expected units beyond a stock. */
  shortfall(stock) {
    if (this.mean <= 0) return 0;
    const atNext = (1 + this.spread) * (stock + 1) * this.chanceOf(stock + 1);
    return Math.max((this.mean - stock) * this.above(stock) + atNext, 0);
  }

  /** The expected units that are left of a stock. */
  leftover(stock) {
    return Math.max(stock - this.mean + this.shortfall(stock), 0);
  }

  get deviation() {
    return Math.sqrt(this.mean * (1 + this.spread));
  }

  /** The least count that is not exceeded with this chance. Cantelli's inequality bounds the search. */
  quantile(share) {
    let low = -1;
    let high = Math.ceil(this.mean + this.deviation * Math.sqrt(share / (1 - share)));
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (1 - this.above(middle) >= share) high = middle;
      else low = middle;
    }
    return high;
  }
}
