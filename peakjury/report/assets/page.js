// What all pages share: their data, and ways to build elements that keep users' text as text.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);

const byId = (id) => document.getElementById(id);

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Make an element. Children that are strings become text, never markup; false and null are left out. */
function el(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== false && child != null));
  return made;
}

/** Turn a numpy array of DATA into a flat typed array. */
function unpack(packed) {
  const types = {
    uint8: Uint8Array,
    uint16: Uint16Array,
    uint32: Uint32Array,
    int32: Int32Array,
    float32: Float32Array,
    float64: Float64Array,
  };
  const colon = packed.indexOf(":");
  const text = atob(packed.slice(colon + 1));
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new types[packed.slice(0, colon)](bytes.buffer);
}

const VIRIDIS = [
  [68, 1, 84],
  [71, 45, 123],
  [59, 82, 139],
  [44, 114, 142],
  [33, 145, 140],
  [40, 174, 128],
  [94, 201, 98],
  [173, 220, 48],
  [253, 231, 37],
];

/** The [red, green, blue] at a share from 0 to 1 along a list of colours. */
function shade(share, colours = VIRIDIS) {
  const place = clamp(share, 0, 1) * (colours.length - 1);
  const below = Math.min(Math.floor(place), colours.length - 2);
  return colours[below].map((value, i) => Math.round(value + (place - below) * (colours[below + 1][i] - value)));
}
