import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

// These names are promises to programs that are written against natterd. One may be added here, and none removed.

const words = (text) => text.trim().split(/\s+/).sort();
const built = (path) => new URL(`../../dist/src/${path}`, import.meta.url);

/** The names in a declaration file's export lists, values and types alike. */
function declared(path) {
  const text = readFileSync(built(path), 'utf8');
  expect(text, 'every export is named').not.toMatch(/export (?:type )?\*/);
  return words(
    [...text.matchAll(/^export (?:type )?\{([^}]*)\}/gm)].map(([, list]) => list.replace(/\btype\b|,/g, ' ')).join(' '),
  );
}

const VALUES = `
  AdapterError ConfigError DeliveryError StoreError UsageError
  resolvePath createBot defineAdapter defineHandler NEXT ROLES z
  BoundedCache SeenIds OLDEST_COMMAND StoredCursor HttpError httpClient parseRetryAfter PlacePacer reportRights
  allowedHostsSchema fetchPublic oneLine
  adapterOf forAdapter mentionOf renderMarkup showsAddress styleMarkers
  MessagePacket isContent chunkSchema splitPacket paginate emojiName emojiOf findLinks
  button card file markdown stream
  bold code color emoticon italic link mention msg spoiler strike underline
  durationOf durationSchema formatDuration parseDuration toMilliseconds Expiring foldName splitArguments
  foldText trimName prefixLength addressLength readDuration isOneDuration readInteger Collection paginateStream`;

const TYPES = `
  Awaitable Duration Json Log Registration BotConfig ConfigPath ConfigReport CreateBotOptions EmbeddedBot
  AdapterErrorCode DeliveryErrorCode StoreErrorCode
  AdapterContext AdapterDefinition ClaimRules Connection Incoming IncomingMessage Origin Outgoing Pacer Sent
  AdapterControl AdapterStatus Member Profile DccOffer IrcEvents IrcModeChange TwitchEvents LoginContext
  DoctorContext Finding Judgement NamedPlace
  Args ArgumentType CommandEvent CommandInfo CommandOptions Example Parameter UserArgument
  Bot HandlerDefinition HearEvent Job JobOptions Listener ListenOptions Result Route RouteMethod ScheduledJob
  PublicFetchOptions PublicResponse
  CacheOptions HttpClient HttpClientOptions HttpRequest Rate Marker Markup StyleTable
  Draft Filter Message Receipt ReplyOptions Sender SendOptions
  AdapterEvent AdapterEvents AnyEvent BaseEvent ConnectedEvent DeleteEvent DisconnectedEvent EditEvent EventKind
  EventKinds EventOf InviteEvent JoinEvent LeaveEvent MessageEvent NoticeEvent Observed ObservedKind ReactionEvent
  RenameEvent SentEvent TopicEvent UndeliveredEvent
  Daemon DaemonStatus Grant HandlerStatus People ReloadStatus Roles
  BatchOperation CollectionOptions ListOptions Mirror MirrorChange Page Store WriteOptions
  Button Card CardField FileInfo FileOptions Files Press StoredFile StreamOptions
  AdapterClients ArgumentOptions AskOptions CompletionContext CompletionRequest Presence RouteContext
  Chunk Content PacketJSON PacketMeta PageOptions Style`;

test('natterd exports these names and no others', async () => {
  expect(Object.keys(await import(built('index.js').href)).sort()).toEqual(words(VALUES));
  expect(declared('index.d.ts')).toEqual(words(VALUES + TYPES));
});

test('natterd/testing exports these names and no others', async () => {
  const values = 'adapterContract createTestBot runExamples';
  const types = `AdapterHarness ContractCase LogEntry MessageRef RecordedAction SayOptions SentMessage TestAdapter
    TestAdapterOptions TestBot TestBotOptions TestConfig TestUser UserOptions`;
  expect(Object.keys(await import(built('testing/index.js').href)).sort()).toEqual(words(values));
  expect(declared('testing/index.d.ts')).toEqual(words(`${values} ${types}`));
});

test('the package opens no other way in', () => {
  const { exports, bin } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
  expect([Object.keys(exports), Object.keys(bin)]).toEqual([
    ['.', './testing', './config.schema.json', './package.json'],
    ['natterd'],
  ]);
});
