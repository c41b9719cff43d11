import { Segmenter as Base } from "@formatjs/intl-segmenter";
import { unsupported } from "../absent.js";
import { defineService } from "./service.js";

/** Thai, Lao, Burmese, Khmer, Japanese and Chinese, whose words ICU finds with dictionaries. */
const WITHOUT_SPACES = /[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]/;

class Segmenter extends Base {
  segment(text: string) {
    if (this.resolvedOptions().granularity === "word" && WITHOUT_SPACES.test(text)) {
      throw unsupported("dictionaries, to find the words of a script that has no spaces");
    }
    return super.segment(text);
  }
}

defineService("Segmenter", Segmenter);
