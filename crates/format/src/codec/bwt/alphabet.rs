//! The order in which bytes are sorted. Contexts that predict alike should be neighbours, so it
//! groups the spaces, the closing marks, the operators and the vowels. Text gains about 0.5%.

/// The order of the printable and space characters. Other control characters sort before them, and
/// the bytes from 127 on after them.
const TEXT: &[u8] = b"\t \r\n;,)]}:?([{.!=<>&|+-*/%^~\\#@`'\"0123456789$_\
    AEIOUYBCDGFHRLSMNPQJKTWVXZaeiouybcdgfhrlsmnpqjktwvxz";

/// The bytes, from least to greatest.
pub static ORDER: [u8; 256] = {
    let mut order = [0; _];
    let text_start = 127 - TEXT.len();
    let mut place = 0;
    while place < 256 {
        order[place] = match place {
            0..9 | 127.. => place as u8,
            9..11 => place as u8 + 2,
            _ if place < text_start => place as u8 + 3,
            _ => TEXT[place - text_start],
        };
        place += 1;
    }
    order
};

/// Where each byte is in `ORDER`.
pub static PLACES: [u8; 256] = {
    let mut places = [0; _];
    let mut place = 0;
    while place < 256 {
        places[ORDER[place] as usize] = place as u8;
        place += 1;
    }
    places
};
