//! The limits that all connections share. When one is reached, the client that has kept the daemon
//! waiting longest is dropped, so that slow clients cannot shut out prompt ones.

use super::socket::Socket;
use crate::parallel::lock;
use std::collections::BTreeMap;
use std::io::{self, Read, Write};
use std::net::Shutdown;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A client is not dropped for another before it has had this long.
const GRACE: Duration = Duration::from_millis(500);
/// How long a request waits for memory.
const PATIENCE: Duration = Duration::from_secs(3);
/// A request may take this many idle times in all, however steadily it trickles.
const IDLE_TIMES_A_REQUEST: u32 = 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// No request has begun.
    Idle,
    /// A request or a reply is on its way.
    Talking,
    /// The daemon, not the client, is taking the time.
    Working,
}

struct Seat {
    socket: Arc<Socket>,
    phase: Phase,
    since: Instant,
    bytes: usize,
    is_dropped: bool,
}

impl Seat {
    fn drop_client(&mut self) {
        self.socket.shut(Shutdown::Both);
        self.is_dropped = true;
    }
}

#[derive(Default)]
struct Room {
    seats: BTreeMap<u64, Seat>,
    next: u64,
    bytes: usize,
    is_closing: bool,
}

impl Room {
    /// Drops the slowest of some clients, unless one of them is already on its way out.
    fn drop_slowest(&mut self, is_eligible: impl Fn(u64, &Seat) -> bool) {
        let eligible = self
            .seats
            .iter_mut()
            .filter(|(id, seat)| seat.phase != Phase::Working && is_eligible(**id, seat));
        let slowest = eligible.map(|(_, seat)| seat).min_by_key(|seat| (!seat.is_dropped, seat.since));
        if let Some(seat) = slowest.filter(|seat| seat.since.elapsed() >= GRACE) {
            seat.drop_client();
        }
    }
}

pub struct Clients {
    room: Mutex<Room>,
    changed: Condvar,
    most_connections: usize,
    most_bytes: usize,
}

impl Clients {
    pub fn new(most_connections: usize, most_bytes: usize) -> Arc<Self> {
        Arc::new(Self { room: Mutex::default(), changed: Condvar::new(), most_connections, most_bytes })
    }

    fn wait<'a>(&self, room: MutexGuard<'a, Room>) -> MutexGuard<'a, Room> {
        self.changed.wait_timeout(room, GRACE / 10).unwrap_or_else(PoisonError::into_inner).0
    }

    pub fn count(&self) -> usize {
        lock(&self.room).seats.len()
    }

    /// Waits until there is a seat for a new connection.
    pub fn admit(self: &Arc<Self>, socket: Socket, idle_time: Duration) -> io::Result<Client> {
        socket.set_timeout(idle_time)?;
        let mut room = lock(&self.room);
        while room.seats.len() >= self.most_connections && !room.is_closing {
            room.drop_slowest(|_, _| true);
            room = self.wait(room);
        }
        let (socket, id) = (Arc::new(socket), room.next);
        room.next += 1;
        let seat = Seat {
            socket: socket.clone(),
            phase: Phase::Idle,
            since: Instant::now(),
            bytes: 0,
            is_dropped: false,
        };
        room.seats.insert(id, seat);
        Ok(Client { clients: self.clone(), id, socket, idle_time, deadline: None, is_dismissed: false })
    }

    /// Frees a file descriptor when the process has none left.
    pub fn make_room(&self) {
        let mut room = lock(&self.room);
        room.drop_slowest(|_, _| true);
        drop(self.wait(room));
    }

    /// From now on no request is dropped to seat another, and a connection ends with its present request.
    pub fn start_closing(&self) {
        lock(&self.room).is_closing = true;
    }

    pub fn is_closing(&self) -> bool {
        lock(&self.room).is_closing
    }

    /// Drops idle clients and waits for the others. Returns how many were still there at the deadline.
    pub fn drain(&self, deadline: Instant) -> usize {
        let mut room = lock(&self.room);
        while !room.seats.is_empty() && Instant::now() < deadline {
            let idle = room
                .seats
                .values_mut()
                .filter(|seat| seat.phase == Phase::Idle && seat.since.elapsed() >= GRACE);
            idle.for_each(Seat::drop_client);
            room = self.wait(room);
        }
        room.seats.len()
    }
}

/// What a protocol needs of a connection.
pub trait Peer: Read + Write {
    fn enter(&mut self, phase: Phase);
    /// Claims memory until the connection is next idle. Returns whether there was any.
    fn reserve(&mut self, bytes: usize) -> bool;
}

pub struct Client {
    clients: Arc<Clients>,
    id: u64,
    socket: Arc<Socket>,
    idle_time: Duration,
    deadline: Option<Instant>,
    /// It has had its last answer from a daemon that is stopping.
    is_dismissed: bool,
}

impl Client {
    fn check_deadline(&self) -> io::Result<()> {
        if self.deadline.is_some_and(|end| Instant::now() > end) {
            Err(io::ErrorKind::TimedOut.into())
        } else {
            Ok(())
        }
    }

    /// Reads what the client still sends, because closing on unread bytes would destroy the reply.
    pub fn hang_up(mut self) {
        self.socket.shut(Shutdown::Write);
        self.enter(Phase::Idle);
        self.is_dismissed = false;
        self.deadline = Some(Instant::now() + PATIENCE);
        let _ = self.socket.set_timeout(PATIENCE).and_then(|()| io::copy(&mut self, &mut io::sink()));
    }
}

impl Peer for Client {
    fn enter(&mut self, phase: Phase) {
        let room = &mut *lock(&self.clients.room);
        let Some(seat) = room.seats.get_mut(&self.id).filter(|seat| seat.phase != phase) else { return };
        self.is_dismissed = room.is_closing && (seat.phase, phase) == (Phase::Working, Phase::Idle);
        (seat.phase, seat.since) = (phase, Instant::now());
        self.deadline =
            seat.since.checked_add(self.idle_time * IDLE_TIMES_A_REQUEST).filter(|_| phase == Phase::Talking);
        if phase == Phase::Idle {
            room.bytes -= std::mem::take(&mut seat.bytes);
        }
    }

    fn reserve(&mut self, bytes: usize) -> bool {
        let (clients, started) = (&self.clients, Instant::now());
        let mut room = lock(&clients.room);
        loop {
            let is_free = room.bytes + bytes <= clients.most_bytes;
            let Some(seat) = room.seats.get_mut(&self.id) else { return false };
            if is_free {
                seat.bytes += bytes;
                room.bytes += bytes;
                return true;
            }
            if seat.is_dropped || seat.bytes + bytes > clients.most_bytes || started.elapsed() > PATIENCE {
                return false;
            }
            let own = seat.bytes + bytes;
            room.drop_slowest(|id, seat| {
                id != self.id && seat.bytes > 0 && (seat.bytes >= own || seat.since.elapsed() > PATIENCE / 2)
            });
            room = clients.wait(room);
        }
    }
}

impl Read for Client {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.is_dismissed {
            return Ok(0);
        }
        self.check_deadline().and_then(|()| self.socket.read(buffer))
    }
}

impl Write for Client {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.check_deadline().and_then(|()| self.socket.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        let mut room = lock(&self.clients.room);
        room.bytes -= room.seats.remove(&self.id).map_or(0, |seat| seat.bytes);
        self.clients.changed.notify_all();
    }
}
