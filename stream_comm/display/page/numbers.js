// Numbers in words.

const format = (options) => new Intl.NumberFormat("en", options).format;

export const whole = format({ maximumFractionDigits: 0 });
export const signed = format({ maximumFractionDigits: 0, signDisplay: "exceptZero" });
export const percent = format({ style: "percent", maximumFractionDigits: 1 });
export const score = (value) => value.toFixed(3);
export const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
export const counted = (count, thing) => `${whole(count)} ${thing}${count === 1 ? "" : "s"}`;

const twoDigits = format({ maximumSignificantDigits: 2 });

// A whole number in full. Any other is rounded, and says so.
export function amount(value) {
  const text = value >= 10 || Number.isInteger(value) ? whole(value) : twoDigits(value);
  return Number(text.replaceAll(",", "")) === value ? text : `≈${text}`;
}
