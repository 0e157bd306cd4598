// What is on a desktop's screen, pixel by pixel. Colours are written `rrggbb`.

import { readFile } from "node:fs/promises";

/** Xvfb keeps its screen in an XWD file, with four bytes to a pixel: blue, green, red and one that is unused. */
export class Picture {
  static async take(desktop) {
    const file = await readFile(desktop.screenFile);
    const [header, width, height, colours] = [0, 16, 20, 76].map((at) => file.readUInt32BE(at));
    return Object.assign(new Picture(), { width, height, pixels: file.subarray(header + 12 * colours) });
  }

  #rgbAt(index) {
    return this.pixels.readUIntLE(4 * index, 3);
  }

  colourAt(x, y) {
    return hex(this.#rgbAt(y * this.width + x));
  }

  /** How many pixels of a rectangle have each colour. */
  colours([left, top, width, height]) {
    const counts = new Map();
    for (let y = top; y < top + height; y++)
      for (let x = left; x < left + width; x++) {
        const rgb = this.#rgbAt(y * this.width + x);
        counts.set(rgb, (counts.get(rgb) ?? 0) + 1);
      }
    return new Map(Array.from(counts, ([rgb, count]) => [hex(rgb), count]));
  }

  /** Where the topmost horizontal line of this colour and at least this length starts, if there is one. */
  findLine(colour, length) {
    const wanted = parseInt(colour, 16);
    for (let index = 0, run = 0; index < this.width * this.height; index++) {
      run = this.#rgbAt(index) === wanted ? run + 1 : 0;
      const start = index + 1 - run;
      if (run === length) return [start % this.width, Math.floor(start / this.width)];
    }
  }
}

const hex = (rgb) => rgb.toString(16).padStart(6, "0");
