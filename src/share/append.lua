-- Appends a parcel unless it is already there. Returns its number, or -1 if the model is gone.
local head, log, sent, activity = unpack(KEYS)
local model, format, parcel, checksum, changes = unpack(ARGV)

local number, previous = unpack(redis.call('HMGET', head, 'number', 'chain'))
if not number or not previous then return -1 end
local earlier = redis.call('ZSCORE', sent, parcel)
if earlier then return tonumber(earlier) end

number = tonumber(number) + 1
local chain = redis.sha1hex(previous .. parcel .. checksum)
redis.call('XADD', log, '*', 'format', format, 'number', number, 'previous', previous, 'chain', chain,
  'parcel', parcel, 'checksum', checksum, 'changes', changes)
redis.call('HSET', head, 'number', number, 'chain', chain)
redis.call('HINCRBY', head, 'log_size', #changes)
redis.call('ZADD', sent, number, parcel)
local now = redis.call('TIME')
redis.call('ZADD', activity, now[1] * 1000000 + now[2], model)
return number
