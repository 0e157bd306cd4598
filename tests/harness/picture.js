// What is on a desktop's screen, pixel by pixel. Colours are written `rrggbb`.

export class Picture {
  static async take(desktop, ...options) {
    const file = await desktop.bytesFrom("import", "-window", "root", ...options, "-depth", 8, "ppm:-");
    const [header, width, height] = /^P6\s(\d+)\s(\d+)\s255\s/.exec(file.toString("latin1", 0, 32));
    return Object.assign(new Picture(), {
      width: +width,
      height: +height,
      rgb: file.subarray(header.length),
    });
  }

  colourAt(x, y) {
    const at = 3 * (y * this.width + x);
    return this.rgb.toString("hex", at, at + 3);
  }

  /** How many pixels of a rectangle have each colour. */
  colours([left, top, width, height]) {
    const counts = new Map();
    for (let y = top; y < top + height; y++)
      for (let x = left; x < left + width; x++) {
        const colour = this.colourAt(x, y);
        counts.set(colour, (counts.get(colour) ?? 0) + 1);
      }
    return counts;
  }

  /** Where the topmost horizontal line of this colour and at least this length starts, if there is one. */
  findLine(colour, length) {
    const at = this.rgb.indexOf(Buffer.from(colour.repeat(length), "hex")) / 3;
    return at < 0 ? undefined : [at % this.width, Math.floor(at / this.width)];
  }
}
