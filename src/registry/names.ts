/** The form in which commands are compared. Going through upper case folds ß and final sigma too. */
export function normalize(name: string): string {
  return name.normalize("NFKC").toUpperCase().toLowerCase().normalize("NFKC").trim().replace(/\s+/g, " ");
}

/** A hyphen, an underscore or the dot in `a.b` joins words. Other punctuation ends one. */
const WORD_END = /(?<=\S)(?=[\s,:;!?，：；！？。]|\.(?:\s|$)|$)/gu;

/** The starts of a text that end with a whole word, longest first, up to a length that no name exceeds. */
export function leadingWords(text: string, maxLength: number): { words: string; hasRest: boolean }[] {
  const normal = normalize(text);
  const ends = [...normal.slice(0, maxLength + 2).matchAll(WORD_END)].map(({ index }) => index);
  return ends
    .filter((end) => end <= maxLength)
    .reverse()
    .map((end) => ({ words: normal.slice(0, end), hasRest: /[^\s,:;!?.。]/.test(normal.slice(end)) }));
}
