const prefix = crypto.randomUUID().slice(0, 28);
let count = crypto.getRandomValues(new Uint32Array(1))[0] ?? 0;

/** A UUID that never comes twice, at a fraction of a random one's cost. It can be guessed, so it must guard nothing. */
export function uniqueId(): string {
  count++;
  const digits = count.toString(16).padStart(8, "0");
  // Beyond 32 bits, the count takes the place of some random digits.
  return prefix.slice(0, 36 - digits.length) + digits;
}
