"use strict";

const littleEndian = (...numbers) => numbers.flatMap((n) => [n & 255, n >> 8]);
const ascii = (text) => [...text].map((letter) => letter.charCodeAt(0));

/** Each pixel's colour with five bits for each of red, green and blue. */
function coarseColours({ data }) {
  const key = (_, i) => ((data[4 * i] >> 3) << 10) | ((data[4 * i + 1] >> 3) << 5) | (data[4 * i + 2] >> 3);
  return Uint16Array.from({ length: data.length / 4 }, key);
}

/** The 256 commonest of those as a table, and the place of the nearest for every one that occurs. */
function palette(frames) {
  const counts = new Uint32Array(1 << 15);
  for (const frame of frames) for (const key of frame) counts[key]++;
  const parts = (key) => [10, 5, 0].map((shift) => Math.round((((key >> shift) & 31) * 255) / 31));
  const table = [...counts.keys()].sort((a, b) => counts[b] - counts[a]).slice(0, 256).map(parts);
  const places = counts.map((count, key) => {
    if (!count) return 0;
    const own = parts(key);
    const distances = table.map((colour) => Math.hypot(...colour.map((x, i) => x - own[i])));
    return distances.indexOf(Math.min(...distances));
  });
  return [table.flat(), places];
}

/** Lempel, Ziv and Welch's code of bytes, in the blocks of a GIF. */
function compressed(pixels) {
  const [CLEAR, END, bytes, known] = [256, 257, [], new Map()];
  let [width, buffer, bits, prefix] = [9, 0, 0, pixels[0]];
  const write = (code) => {
    buffer |= code << bits;
    for (bits += width; bits >= 8; bits -= 8, buffer >>= 8) bytes.push(buffer & 255);
    if (END + 1 + known.size >= 1 << width && width < 12) width++;
  };
  write(CLEAR);
  for (const pixel of pixels.subarray(1)) {
    const key = (prefix << 8) | pixel;
    if (known.has(key)) {
      prefix = known.get(key);
      continue;
    }
    write(prefix);
    prefix = pixel;
    if (END + 1 + known.size < 4096) {
      known.set(key, END + 1 + known.size);
    } else {
      write(CLEAR);
      known.clear();
      width = 9;
    }
  }
  write(prefix);
  write(END);
  bytes.push(buffer & 255);
  const blocks = [];
  for (let i = 0; i < bytes.length; i += 255) blocks.push(Math.min(255, bytes.length - i), ...bytes.slice(i, i + 255));
  return blocks;
}

/** The parts of a GIF that repeats these images for ever, each for so many hundredths of a second. */
function gif(images, delay) {
  const [frames, size] = [images.map(coarseColours), littleEndian(images[0].width, images[0].height)];
  const [table, places] = palette(frames);
  const head = [...ascii("GIF89a"), ...size, 0xf7, 0, 0, ...table, 0x21, 0xff, 11, ...ascii("NETSCAPE2.0"), 3, 1, 0, 0, 0];
  const before = [0x21, 0xf9, 4, 0, ...littleEndian(delay), 0, 0, 0x2c, 0, 0, 0, 0, ...size, 0, 8];
  const pictures = frames.flatMap((frame) => [before, compressed(frame.map((key) => places[key])), [0]]);
  return [head, ...pictures, [0x3b]].map((part) => Uint8Array.from(part));
}
