// Colours for the canvases. Age runs from bright to dark, so it reads without colour vision too.

const AGE_STOPS = [
  [0, [255, 255, 245]],
  [0.06, [255, 236, 140]],
  [0.22, [255, 176, 59]],
  [0.42, [247, 104, 92]],
  [0.62, [203, 66, 149]],
  [0.82, [125, 66, 190]],
  [1, [66, 66, 160]],
];

/** Red, green and blue for an age from 0 (new) to 1 (about to leave the map). */
export function ageColour(age) {
  const next = Math.max(
    1,
    AGE_STOPS.findIndex(([stop]) => stop >= Math.min(age, 1)),
  );
  const [[from, young], [to, old]] = AGE_STOPS.slice(next - 1);
  return young.map((value, i) => Math.round(value + ((old[i] - value) * (age - from)) / (to - from)));
}

export const css = (colour) => `rgb(${colour.join(" ")})`;
export const AGE_GRADIENT = `linear-gradient(to left, ${AGE_STOPS.map(([at, c]) => `${css(c)} ${at * 100}%`)})`;

const root = getComputedStyle(document.documentElement);
export const themed = (name) => root.getPropertyValue(`--${name}`);
export const remPx = () => parseFloat(root.fontSize);
export const font = (rem, weight = 400) => `${weight} ${rem * remPx()}px Inter, system-ui, sans-serif`;
