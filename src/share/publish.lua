-- Makes an uploaded snapshot the one that hosts start from. Returns 1, or 0 if it came too late.
-- mode: 'seed' starts a model that is absent, 'reseed' starts it again, and 'refresh' trims its log.
local head, log, sent, activity, pieces, old_pieces = unpack(KEYS)
local model, mode, format, parameters, number, chain, stream_id, size = unpack(ARGV)

local present, old, old_number, old_id =
  unpack(redis.call('HMGET', head, 'number', 'snapshot', 'snapshot_number', 'snapshot_stream_id'))
if (mode == 'seed' and present) or (mode == 'refresh' and old ~= old_pieces) then
  redis.call('DEL', pieces)
  return 0
end

if mode == 'refresh' then
  -- The log keeps what came after the previous snapshot, for hosts that are only a little behind.
  redis.call('XTRIM', log, 'MINID', old_id)
  redis.call('ZREMRANGEBYSCORE', sent, '-inf', old_number)
  redis.call('HSET', head, 'trimmed', old_number)
  redis.call('HDEL', head, 'needs_snapshot')
else
  redis.call('DEL', head, log, sent)
  redis.call('HSET', head, 'format', format, 'parameters', parameters, 'number', number, 'chain', chain,
    'trimmed', number)
  stream_id = '0-0'
  local now = redis.call('TIME')
  redis.call('ZADD', activity, now[1] * 1000000 + now[2], model)
end
redis.call('HSET', head, 'snapshot', pieces, 'snapshot_number', number, 'snapshot_chain', chain,
  'snapshot_stream_id', stream_id, 'snapshot_size', size, 'log_size', 0)
redis.call('PERSIST', pieces)
-- A host may still be reading the old one.
if old == old_pieces then redis.call('EXPIRE', old_pieces, 120) end
return 1
