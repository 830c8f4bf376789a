import { expect, test } from 'vitest';
import { PlaceResolver, runsIn, splitPlace } from '../../src/roles/places.js';
import { ROLES, roleName, roleValue } from '../../src/roles/scale.js';

const claims = {
  defaults: { 'mode:o': 50, 'mode:v': 20, founder: 100 },
  standing: (key) => key.startsWith('mode:'),
  pattern: (key) => (key.endsWith('*') ? (claim) => claim.startsWith(key.slice(0, -1)) : undefined),
};

function resolver({ roles = {}, channelRoles = {}, spaces = {}, granted = {} } = {}) {
  const definition = { type: 'x', claims, listed: () => ['#Lab', 'guild'], normalize: (text) => text.toLowerCase() };
  return new PlaceResolver(
    { label: 'net', definition, config: {}, roles, channelRoles },
    new Map(Object.entries(spaces)),
    granted,
  );
}

test.each([
  ['no match is user', {}, ['guest'], 10, undefined],
  ['a default applies', {}, ['mode:v'], 20, 'mode:v'],
  ['no default exceeds 50', {}, ['founder'], 50, 'founder'],
  ['the map overrides a default, also downwards', { 'mode:o': 5 }, ['mode:o'], 5, 'mode:o'],
  ['the highest wins', { ann: 80 }, ['mode:o', 'ann', 'mode:v'], 80, 'ann'],
  ['banned beats admin', { ann: 99, 'host:*': 0 }, ['ann', 'host:spam'], 0, 'host:*'],
  ['owner beats banned', { ann: 100, 'host:*': 0 }, ['host:spam', 'ann'], 100, 'ann'],
  ['names of object members are no claims', {}, ['constructor', '__proto__'], 10, undefined],
])('%s', (_name, roles, given, role, claim) => {
  expect(resolver({ roles }).at({ target: '#lab' }).roleOf(given)).toEqual({ role, claim });
});

test('standing in a channel that the config does not list never exceeds 50', () => {
  const places = resolver({ roles: { 'mode:o': 80, ann: 80 } });
  expect(places.at({ target: '#lab' }).roleOf(['mode:o']).role).toBe(80);
  expect(places.at({ target: '#founded' }).roleOf(['mode:o']).role).toBe(50);
  expect(places.at({ target: '#founded' }).roleOf(['ann']).role).toBe(80);
});

test("a channel's map holds there and in its threads, and nowhere else", () => {
  const places = resolver({ roles: { bob: 20 }, channelRoles: { '#staff': { ann: 50 } } });
  const roles = (where) => ['ann', 'bob'].map((claim) => places.at(where).roleOf([claim]).role);
  expect(roles({ target: '#staff' })).toEqual([50, 20]);
  expect(roles({ target: 'thread', parent: '#staff' })).toEqual([50, 20]);
  expect(roles({ target: '#lab' })).toEqual([10, 20]);
  expect(roles({ target: '@ann' })).toEqual([10, 20]);
});

test('a grant adds to the config, and cannot demote its owner', () => {
  const lab = resolver({ roles: { ann: 100 }, granted: { ann: 0, bob: 50 } }).at({ target: '#lab' });
  expect([lab.roleOf(['ann']).role, lab.roleOf(['bob']).role]).toEqual([100, 50]);
});

test.each([
  [{ target: '#lab' }, 'default'],
  [{ target: '#founded' }, 'net/#founded'],
  [{ target: '#games' }, 'fun'],
  [{ target: '@ann' }, 'default'],
  [{}, 'default'],
  [{ target: '1', group: 'guild' }, 'default'],
  [{ target: '2', group: 'strangers' }, 'net/strangers'],
  [{ target: '3', group: 'friends' }, 'fun'],
  [{ target: '4', parent: '#games', group: 'guild' }, 'fun'],
])('%j is in the space %s', (where, space) => {
  expect(resolver({ spaces: { 'net/#games': 'fun', 'net/friends': 'fun' } }).at(where).space).toBe(space);
});

test('"only" covers an adapter, a place, its threads and a guild', () => {
  const thread = resolver().at({ target: 't', parent: 'c', group: 'g' });
  for (const entry of ['net', 'net/t', 'net/c', 'net/g']) expect(runsIn({ only: [entry] }, thread), entry).toBe(true);
  expect(runsIn({ only: ['other', 'net/x'] }, thread)).toBe(false);
  for (const entry of ['net', 'net/t', 'net/c', 'net/g']) expect(runsIn({ except: [entry] }, thread)).toBe(false);
});

test('a place is cut at its first slash', () => {
  expect(splitPlace('net/#a/b')).toEqual({ label: 'net', target: '#a/b' });
  for (const text of ['net', 'net/', '/x']) expect(splitPlace(text)).toBeUndefined();
});

test('a role is a name or a number from 0 to 100', () => {
  const given = ['Owner', '50', 7, 101, -1, 1.5, 'toString', ''];
  expect(given.map((role) => roleValue(ROLES, role))).toEqual([100, 50, 7, ...Array(5).fill(undefined)]);
  expect([0, 5, 10, 79].map((role) => roleName(ROLES, role))).toEqual(['banned', '5', 'user', 'moderator']);
});
