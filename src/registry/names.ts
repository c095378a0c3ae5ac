/** The form in which commands are compared. Going through upper case folds ß and final sigma too. */
export function normalize(name: string): string {
  return name.normalize("NFKC").toUpperCase().toLowerCase().normalize("NFKC").trim().replace(/\s+/g, " ");
}
