import { fold, looks } from './names.js';
import type { Identity, Person } from './room.js';

/** Everyone who is online, on any node. */
export class Roster {
  readonly #byKey = new Map<string, Person>();
  readonly #byName = new Map<string, Person>();
  readonly #byLook = new Map<string, Person>();

  all(): Person[] {
    return [...this.#byKey.values()];
  }

  get(key: string): Person | undefined {
    return this.#byKey.get(key);
  }

  named(name: string): Person | undefined {
    return this.#byName.get(fold(name));
  }

  /** Someone else whose name this one could pass for. */
  rival({ key, sender }: Identity): Person | undefined {
    return looks(sender.name)
      .map((look) => this.#byLook.get(look))
      .find((person) => person !== undefined && person.key !== key);
  }

  add({ key, sender, claims }: Identity, since: number, serial: number): Person {
    const target = `@${sender.id}`;
    const person: Person = { key, sender, claims, since, serial, target, sessions: new Set(), nodes: new Map() };
    this.#byKey.set(key, person);
    this.#byName.set(fold(sender.name), person);
    for (const look of looks(sender.name)) this.#byLook.set(look, person);
    return person;
  }

  remove(person: Person): void {
    if (this.#byKey.get(person.key) !== person) return;
    this.#byKey.delete(person.key);
    this.#byName.delete(fold(person.sender.name));
    for (const look of looks(person.sender.name)) this.#byLook.delete(look);
  }
}
