// The colours of communities, and of the theme that the system asks for.

export const GOLDEN_ANGLE = 137.508; // degrees: turns of this size never repeat
export const darkTheme = matchMedia("(prefers-color-scheme: dark)");
export const hues = new Map(); // of the communities inside another, whose hues are near its own

export const hueOf = (id) => hues.get(id) ?? (id * GOLDEN_ANGLE) % 360;
export const colorOf = (id, alpha = 1) => colorWithHue(hueOf(id), alpha);

export function colorWithHue(hue, alpha = 1, shift = 0) {
  const [saturation, lightness] = darkTheme.matches ? [78, 68] : [68, 44];
  return `hsl(${Math.round(hue)} ${saturation}% ${lightness + shift}% / ${alpha})`;
}

// A canvas cannot use the style sheet's variables, so it looks them up.
export function themeColors() {
  const style = getComputedStyle(document.documentElement);
  const names = ["text", "card", "birth", "merge", "split", "death"];
  return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
}
