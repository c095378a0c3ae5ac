/** The form in which commands are compared. Going through upper case folds ß and final sigma too. */
export function normalize(name: string): string {
  return name.normalize("NFKC").toUpperCase().toLowerCase().normalize("NFKC").trim().replace(/\s+/g, " ");
}

/** A hyphen, an underscore or the dot in `a.b` joins words. Other punctuation ends one. */
const WORD_END = /(?<=\S)(?=[\s,:;!?，：；！？。]|\.(?:\s|$)|$)/gu;

/** Each way to cut a text after a whole word, longest first, up to a length that no name exceeds. */
export function leadingWords(text: string, maxLength: number): { words: string; rest: string }[] {
  const cuts: { words: string; rest: string }[] = [];
  for (const { index } of text.matchAll(WORD_END)) {
    const words = normalize(text.slice(0, index));
    if (words.length > maxLength) break;
    const rest = text.slice(index);
    cuts.unshift({ words, rest: /[^\s,:;!?.，：；！？。．…]/.test(rest) ? rest.replace(/^[\s,:;，：；]+/, "") : "" });
  }
  return cuts;
}
