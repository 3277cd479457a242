// Each script takes a topic's keys: its hash, then for each partition its stream and the sorted set of its marks.
// A mark records how many entries the stream had been given at one time, which makes a long backlog cheap to count.

const prelude = `
local function info(partition)
  local stream = KEYS[2 + 2 * partition]
  local fields = {['length'] = 0, ['entries-added'] = 0, ['last-generated-id'] = '0-0'}
  if redis.call('exists', stream) == 1 then
    local reply = redis.call('xinfo', 'stream', stream)
    for i = 1, #reply, 2 do fields[reply[i]] = reply[i + 1] end
  end
  return fields, stream, KEYS[3 + 2 * partition]
end
local last = (#KEYS - 1) / 2 - 1
`;

export const scripts = {
  /** Takes the hash alone, and `id`, `partitions` and `retentionMs` for a new topic. Gives those of the topic. */
  cortadoDeclare: `
if redis.call('hexists', KEYS[1], 'id') == 0 then
  redis.call('hset', KEYS[1], 'id', ARGV[1], 'partitions', ARGV[2], 'retentionMs', ARGV[3])
end
return redis.call('hmget', KEYS[1], 'id', 'partitions', 'retentionMs')`,

  /** Gives the topic's ID and, for each partition, its last removed entry if that is known, its first and its last. */
  cortadoBounds: `${prelude}
local reply = {redis.call('hget', KEYS[1], 'id')}
for partition = 0, last do
  local fields = info(partition)
  local count, removed = string.match(redis.call('hget', KEYS[1], 'trimmed:' .. partition) or '0 0-0', '(%d+) (.+)')
  if fields['length'] == 0 then
    reply[partition + 2] = {fields['last-generated-id']}
  else
    local known = fields['entries-added'] - fields['length'] == tonumber(count)
    reply[partition + 2] = {known and removed, fields['first-entry'][1], fields['last-entry'][1]}
  end
end
return reply`,

  /** Removes what is past the retention, and then adds marks: a Redis that is full refuses to add. */
  cortadoUpkeep: `${prelude}
local retentionMs = redis.call('hget', KEYS[1], 'retentionMs')
if not retentionMs then return end
local now = redis.call('time')
local cutoff = string.format('%d', math.max(1, now[1] * 1000 + math.floor(now[2] / 1000) - retentionMs))
for partition = 0, last do
  local fields, stream, marks = info(partition)
  local removed = redis.call('xrevrange', stream, '(' .. cutoff .. '-0', '-', 'count', 1)[1]
  if removed then
    local count = fields['entries-added'] - fields['length'] + redis.call('xtrim', stream, 'minid', cutoff)
    redis.call('hset', KEYS[1], 'trimmed:' .. partition, string.format('%d %s', count, removed[1]))
    redis.call('zremrangebyscore', marks, '-inf', cutoff)
  end
end
for partition = 0, last do
  local fields, stream, marks = info(partition)
  local id = fields['last-generated-id']
  if fields['length'] > 0 then
    redis.call('zadd', marks, string.match(id, '%d+'), string.format('%d %s', fields['entries-added'], id))
  end
end`,

  /** Takes an ID for each partition, and counts the entries from it on: one by one up to the next mark. */
  cortadoLag: `${prelude}
local reply = {}
for partition = 0, last do
  local fields, stream, marks = info(partition)
  local from = ARGV[partition + 1]
  local mark = redis.call('zrangebyscore', marks, '(' .. string.match(from, '%d+'), '+inf', 'limit', 0, 1)[1]
  local count, id = fields['entries-added'], '+'
  if mark then count, id = string.match(mark, '(%d+) (.+)') end
  local lag = fields['length']
  if #redis.call('xrange', stream, '-', from, 'count', 1) > 0 then
    lag = math.min(lag, fields['entries-added'] - count + #redis.call('xrange', stream, from, id, 'count', 2000))
  end
  reply[partition + 1] = lag
end
return reply`,

  /** Takes a group's key alone, its text as it was read, and the new text. */
  cortadoSwap: `
if (redis.call('get', KEYS[1]) or '') ~= ARGV[1] then return 0 end
redis.call('set', KEYS[1], ARGV[2])
return 1`,
};
