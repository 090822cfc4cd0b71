"use strict";

/** Shows every frequency of the page in the unit that is chosen. The page is written in cm⁻¹. */
class Units {
  constructor(select, units) {
    Object.assign(this, { select, units });
    this.prose = this.findProse(document.querySelector("main"));
  }

  /** Its symbol, how many of it make one cm⁻¹, and its name. */
  get now() {
    return this.units[this.select.selectedIndex];
  }

  /** The pieces of text that hold a number with its unit, as they were written. */
  findProse(root) {
    const [walker, found] = [document.createTreeWalker(root, NodeFilter.SHOW_TEXT), []];
    while (walker.nextNode()) {
      const node = walker.currentNode;
      if (/\d cm(-1|⁻¹)/.test(node.data)) found.push([node, node.data]);
    }
    return found;
  }

  /** A number as text, with the digits that it had. */
  convert(text, exact = +text) {
    const [, factor] = this.now;
    const value = exact * factor;
    const decimals = (text.split(".")[1] ?? "").length - Math.floor(Math.log10(factor));
    return text.includes("e") ? value.toExponential(1) : value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "");
  }

  /** With the digits that an error supports. */
  format(inverseCm, error, decimals = 1) {
    const [, factor] = this.now;
    if (!(error > 0.1 ** (decimals + 1))) return this.convert(inverseCm.toFixed(decimals), inverseCm);
    const places = Math.max(0, -Math.floor(Math.log10((error * factor) / 2.95)));
    return [inverseCm, error].map((x) => (x * factor).toFixed(places)).join(" ± ");
  }

  apply() {
    const [symbol, factor, name] = this.now;
    const number = String.raw`-?\d+(?:\.\d+)?(?:e[-+]?\d+)?`;
    const amounts = new RegExp(String.raw`(?<![\w.])((?:${number}(?: ?± ?| ))*${number}) cm(?:-1|⁻¹)`, "g");
    const converted = (_, numbers) => `${numbers.replace(new RegExp(number, "g"), (x) => this.convert(x))} ${symbol}`;
    for (const [node, text] of this.prose) node.data = factor === 1 ? text : text.replace(amounts, converted);
    for (const each of document.querySelectorAll("[data-frequency]")) {
      const { frequency, error, decimals } = each.dataset;
      each.textContent = this.format(+frequency, +error, +(decimals ?? 1));
    }
    for (const each of document.querySelectorAll("[data-unit]")) each.textContent = symbol;
    for (const each of document.querySelectorAll("[data-in]")) each.hidden = each.dataset.in !== name;
  }
}
