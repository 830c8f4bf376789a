import type { z } from 'zod';
import { durationWarnings } from '../time/duration.js';
import type { Path } from './faults.js';
import { type Fields, isFields, mapEntries } from './json-values.js';

type Schema = z.core.$ZodType;
type Shape = z.core.$ZodTypes['_zod']['def'];

const ANYTHING = { type: 'unknown' } as Shape;
const BOOLEANS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

/** What a schema takes as input: its alternatives, without the wrappers around them. */
export function shapesOf(schema: Schema): Shape[] {
  // A schema from zod 3 cannot be looked into.
  const shape = (schema as z.core.$ZodTypes)._zod?.def ?? ANYTHING;
  if ('innerType' in shape) return shapesOf(shape.innerType);
  switch (shape.type) {
    case 'union':
      return shape.options.flatMap(shapesOf);
    case 'intersection':
      return [shape.left, shape.right].flatMap(shapesOf);
    case 'pipe':
      return shapesOf(shape.in);
    case 'lazy':
      return shapesOf(shape.getter());
    case 'any':
    case 'custom':
    case 'transform':
      return [ANYTHING];
    default:
      return [shape];
  }
}

/** The only values that a shape takes, if it is a literal or an enum. */
function constants(shape: Shape): unknown[] | undefined {
  if (shape.type === 'literal') return shape.values;
  return shape.type === 'enum' ? Object.values(shape.entries) : undefined;
}

/** A variable always gives text. This is the number or boolean that the text spells, where one is wanted. */
function convert(text: string, shapes: readonly Shape[]): unknown {
  const takes = (value: unknown): boolean =>
    shapes.some((shape) => constants(shape)?.includes(value) ?? shape.type === typeof value);
  if (takes(text) || shapes.some(({ type }) => type === 'unknown')) return text;
  const word = text.trim().toLowerCase();
  const number = /^-?\d+(?:\.\d+)?$/.test(word) && Math.abs(Number(word)) <= Number.MAX_SAFE_INTEGER;
  return (
    [number ? Number(word) : undefined, BOOLEANS.get(word)].find((value) => value !== undefined && takes(value)) ?? text
  );
}

/** Of a discriminated union, the alternatives that the value's tag selects. */
function selected(shapes: readonly Shape[], value: Fields): readonly Shape[] {
  const fitting = shapes.filter(
    (shape) =>
      shape.type !== 'object' ||
      Object.entries(shape.shape).every(([key, field]) => {
        const allowed = shapesOf(field).map(constants);
        return value[key] === undefined || allowed.some((values) => values?.includes(value[key]) ?? true);
      }),
  );
  return fitting.some(({ type }) => type === 'object') ? fitting : shapes;
}

function inside(shape: Shape, key: string | number): Shape[] {
  let schema: Schema | null | undefined;
  if (typeof key === 'number') {
    if (shape.type === 'array') schema = shape.element;
    if (shape.type === 'tuple') schema = shape.items[key] ?? shape.rest;
  } else if (shape.type === 'object') {
    schema = Object.hasOwn(shape.shape, key) ? shape.shape[key] : shape.catchall;
  } else if (shape.type === 'record') {
    schema = shape.valueType;
  }
  return schema ? shapesOf(schema).filter(({ type }) => type !== 'never') : [];
}

/**
 * Makes a value ready for its schema: text becomes a number or a boolean where the schema wants one, and keys that it
 * does not know are taken out and reported. A plain `z.object` would drop those in silence.
 */
export function coerce(
  schema: Schema,
  root: unknown,
  unknownKey?: (path: Path, key: string, known: string[]) => void,
  warn?: (path: Path, message: string) => void,
): unknown {
  function visit(value: unknown, all: readonly Shape[], path: Path): unknown {
    const warning = all.map((shape) => durationWarnings.get(shape)?.(value)).find(Boolean);
    if (warning) warn?.(path, warning);
    if (typeof value === 'string') return convert(value, all);
    if (all.length === 0 || all.some(({ type }) => type === 'unknown')) return value;
    const shapes = isFields(value) && all.length > 1 ? selected(all, value) : all;
    const objects = shapes.filter((shape) => shape.type === 'object');
    return mapEntries(value, ([key, item]) => {
      const inner = shapes.flatMap((shape) => inside(shape, key));
      if (typeof key === 'number' || inner.length > 0 || objects.length === 0) {
        return [key, visit(item, inner, [...path, key])];
      }
      const known = [...new Set(objects.flatMap(({ shape }) => Object.keys(shape)))];
      // The schema forbids this key by name, and has its own words for that.
      if (known.includes(key)) return [key, item];
      unknownKey?.(path, key, known);
      return undefined;
    });
  }
  return visit(root, shapesOf(schema), []);
}
