import type { Failure } from "../protocol/failure.js";
import { clip } from "../protocol/text.js";

/** What is wrong with a model's answer. The model is told, and if it never does better, so is the person. */
export class InvalidAnswer {
  readonly text: string;
  readonly failure: Failure;

  constructor(text: string, failure?: Failure) {
    this.text = clip(text, 1000);
    this.failure = failure ?? {
      error: "invalid_llm_output",
      message: "The model gave no usable answer.",
      detail: this.text,
    };
  }
}
