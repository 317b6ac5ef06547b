// The inverse of the packing in report/image.py.
"use strict";

async function inflated(packed, Type) {
  const stream = new Blob([unpack(packed)]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

/** Images of one size. A place counts pixels along x, then y, then the layers. */
async function imagesFrom(coded) {
  const [low, step, codes] = [unpack(coded.low), unpack(coded.step), await inflated(coded.codes, Uint16Array)];
  const places = codes.length / low.length;
  return {
    value: (image, place) => low[image] + step[image] * codes[image * places + place],
    whole: (image) => Float32Array.from(codes.subarray(image * places, (image + 1) * places), (code) => low[image] + step[image] * code),
  };
}

/** A function from a place to its spectrum on all channels. */
async function channelsFrom(packed) {
  const x = await inflated(packed.axis, Float64Array);
  const values = await inflated(packed.values, Float32Array);
  const [at, columns, pixels] = await Promise.all([packed.at, packed.columns, packed.pixels].map((part) => inflated(part, Int32Array)));
  return (place) => {
    const [row, y] = [pixels.indexOf(place), new Float32Array(x.length)];
    if (row >= 0) for (let i = at[row]; i < at[row + 1]; i++) y[columns[i]] += values[i];
    return { x, y, sticks: false };
  };
}
