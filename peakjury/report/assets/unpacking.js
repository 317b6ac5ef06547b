// The inverse of report/packing.py: each array is `[low, high, codes]`.
"use strict";

function decoded([low, high, packed], power) {
  const codes = unpack(packed);
  const top = 256 ** codes.BYTES_PER_ELEMENT - 1;
  const values = new Float64Array(codes.length);
  for (let i = 0; i < codes.length; i++) values[i] = low + (high - low) * (codes[i] / top) ** power;
  return values;
}

const axisFrom = (coded) => decoded(coded, 1);
const levelsFrom = (coded) => decoded(coded, 2);
