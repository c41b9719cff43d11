/** Four languages change case by rules of their own. */

import { unsupported } from "../absent.js";
import { define } from "../define.js";

const TURKIC = ["tr", "az"];

function languageOf(locales: unknown): string {
  return String([locales].flat()[0]).replace(/-.*/, "").toLowerCase();
}

function refuseLithuanianDots(language: string, text: string): void {
  if (language === "lt" && /[ÌÍĨ]|[\u0300-\u036f]/.test(text))
    throw unsupported("Lithuanian's rules for an accented i");
}

define(String.prototype, {
  toLocaleLowerCase(this: string, locales?: unknown): string {
    const language = languageOf(locales);
    refuseLithuanianDots(language, this);
    const text = TURKIC.includes(language) ? this.replace(/İ|I\u0307/g, "i").replaceAll("I", "ı") : this;
    return text.toLowerCase();
  },

  toLocaleUpperCase(this: string, locales?: unknown): string {
    const language = languageOf(locales);
    refuseLithuanianDots(language, this);
    if (language === "el" && /[\u0370-\u03ff\u1f00-\u1fff]/.test(this)) throw unsupported("Greek's rules for capitals");
    return (TURKIC.includes(language) ? this.replaceAll("i", "İ") : this).toUpperCase();
  },
});
