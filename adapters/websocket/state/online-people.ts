import type { OnlinePerson, PersonInfo } from './room.js';
import { fold, skeletons } from './user-names.js';

/** Everyone who is online, on any node. */
export class OnlinePeople {
  readonly #byKey = new Map<string, OnlinePerson>();
  readonly #byName = new Map<string, OnlinePerson>();
  readonly #bySkeleton = new Map<string, OnlinePerson>();

  all(): OnlinePerson[] {
    return [...this.#byKey.values()];
  }

  get(key: string): OnlinePerson | undefined {
    return this.#byKey.get(key);
  }

  named(name: string): OnlinePerson | undefined {
    return this.#byName.get(fold(name));
  }

  /** Someone else whose name this one could pass for. */
  lookAlikeOf({ key, sender }: PersonInfo): OnlinePerson | undefined {
    return skeletons(sender.name)
      .map((form) => this.#bySkeleton.get(form))
      .find((person) => person !== undefined && person.key !== key);
  }

  add({ key, sender, claims }: PersonInfo, since: number, serial: number): OnlinePerson {
    const target = `@${sender.id}`;
    const person: OnlinePerson = { key, sender, claims, since, serial, target, sessions: new Set(), nodes: new Map() };
    this.#byKey.set(key, person);
    this.#byName.set(fold(sender.name), person);
    for (const form of skeletons(sender.name)) this.#bySkeleton.set(form, person);
    return person;
  }

  remove(person: OnlinePerson): void {
    if (this.#byKey.get(person.key) !== person) return;
    this.#byKey.delete(person.key);
    this.#byName.delete(fold(person.sender.name));
    for (const form of skeletons(person.sender.name)) this.#bySkeleton.delete(form);
  }
}
