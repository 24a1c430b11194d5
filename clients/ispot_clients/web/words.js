// Numbers and questions in words, and typed amounts as numbers.

const grouped = (text) => text.replace(/^(-?)(\d{5,})/, (_, sign, whole) => sign + whole.replace(/\B(?=(\d{3})+$)/g, "\u202f"));
const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));

export const significant = (value, digits = 3) => grouped(String(Number(value.toPrecision(digits))));

export function roundAmount(value) {
  const choices = [1, 2, 5, 10].map((digit) => Number(`${digit}e${magnitude(value)}`));
  return choices.sort((a, b) => Math.abs(Math.log(a / value)) - Math.abs(Math.log(b / value)))[0];
}

export class Objective {
  constructor(info) {
    Object.assign(this, info, { label: info.label || info.name, span: info.scale || Math.abs(info.ideal - info.nadir) });
    this.sign = info.sense === "maximize" ? 1 : -1;
    this.noun = /^\p{Lu}\p{Ll}\P{Lu}*$/u.test(info.label) ? info.label[0].toLowerCase() + info.label.slice(1) : this.label;
  }

  number(value, digits = 4) {
    if (this.grades?.[value - 1]) return this.grades[value - 1];
    if (this.whole && Number.isInteger(value)) return grouped(String(value));
    if (this.span <= 1e-12 * Math.abs(value) || this.span < 1e-7) return significant(value, 6);
    return grouped(value.toFixed(Math.max(0, digits - 1 - magnitude(this.span))).replace(/^-(?=[0.]*$)/, ""));
  }

  value = (value) => `${this.number(value)} ${this.unit}`.trim();

  amount = (amount) => `${significant(amount)} ${this.unit || (this.grades ? `grade${amount === 1 ? "" : "s"}` : "")}`.trim();

  // 0 at the worst and 1 at the best; in logarithms where the worst dwarfs all that is of interest.
  goodness(value) {
    const away = (from) => Math.log1p((9 * Math.abs(from - this.ideal)) / this.scale);
    if (this.scale) return 1 - away(value) / away(this.nadir);
    return this.span > 1e-12 * Math.abs(value) ? (value - this.nadir) / (this.ideal - this.nadir) : 1;
  }

  improvement = (step) => `To ${this.sign > 0 ? "raise" : "cut"} ${this.noun} by ${this.amount(step)}`;

  change(before, after) {
    if (Math.abs(after - before) <= 5e-6 * (this.span || Infinity)) return { way: "same", text: "same" };
    const way = (after - before) * this.sign > 0 ? "better" : "worse";
    return { way, text: `${this.amount(Math.abs(after - before))} ${way}` };
  }
}

export function question(gain, pay, step) {
  const price = pay.sign > 0 ? `how much ${pay.noun} would you give up` : `how much more ${pay.noun} would you accept`;
  return `${gain.improvement(step)}, ${price}?`;
}

const NUMERALS = [
  [/^(?:[1-9]\d{0,2}(?:[ ',]\d{3})+|\d*)(?:\.\d*)?(?:e[-+]?\d+)?$/i, (text) => text.replace(/[ ',]/g, "")],
  [/^(?:[1-9]\d{0,2}(?:[ '.]\d{3})+|\d*)(?:,\d*)?(?:e[-+]?\d+)?$/i, (text) => text.replace(/[ '.]/g, "").replace(",", ".")],
];
const MULTIPLES = { "": 1, k: 1e3, K: 1e3, thousand: 1e3, M: 1e6, million: 1e6, bn: 1e9, billion: 1e9 };

// Throws what to tell the person. A percentage is of the current value.
export function parseAmount(typed, unit, current) {
  let text = typed.normalize("NFKC").trim().replace(/\s+/g, " ");
  if (/^[$€£¥₹]/.test(text) && unit.includes(text[0])) text = text.slice(1).trim();
  const [, numeral, suffix] = text.match(/^([\d .,']*\d[.,]?(?:e[-+]?\d+)?) ?(.*)$/i) ?? [];
  const values = NUMERALS.filter(([pattern]) => numeral && pattern.test(numeral)).map(([, plain]) => Number(plain(numeral)));
  if (!(values[0] < 1e100)) throw new Error("Type a positive amount such as 12, 1.5 or 2k.");
  if (new Set(values).size > 1 && /,|00$/.test(numeral)) {
    throw new Error(`That could be ${Math.min(...values)} or ${Math.max(...values)}. Type one of those.`);
  }
  const spellings = [unit, unit.split("/")[0], ""].map((each) => each.normalize("NFKC").toLowerCase());
  if (spellings.includes(suffix.toLowerCase())) return values[0];
  if (suffix === "%" && current) return Number(((values[0] * Math.abs(current)) / 100).toPrecision(3));
  for (const [word, factor] of Object.entries(MULTIPLES)) {
    const rest = suffix.slice(word.length).trim().toLowerCase();
    if (suffix.startsWith(word) && spellings.includes(rest) && (rest || !unit.startsWith(word))) return values[0] * factor;
  }
  throw new Error(unit ? `Type a plain amount in ${unit}.` : "Type the amount alone.");
}
