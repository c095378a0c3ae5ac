import { stringWithout, subjectFault } from "./subjects.js";

/** A dot would end a subject's token, and most logins give an e-mail address. */
const DOT = "%2E";

export function actorFault(actor: string): string | undefined {
  if (actor.includes(DOT)) return `contains ${DOT}, which stands for a dot in subjects. Write the dot itself`;
  return subjectFault(actorToken(actor));
}

export const actorSchema = stringWithout(actorFault);

/** The actor's name as one token of a subject. */
export function actorToken(actor: string): string {
  return actor.replaceAll(".", DOT);
}

/** Several tokens give a name with a space, which `actorFault` refuses. */
export function actorInToken(token: string): string {
  return token.replaceAll(".", " ").replaceAll(DOT, ".");
}
