//! Section 18.5: `TAR`.

use super::edits::{edit, name};
use super::output::Output;
use crate::content::Content;
use crate::fields::*;

const IN_PART: u8 = 2;
const IN_RECIPE: u8 = 3;

struct Earlier {
    name: Vec<u8>,
    header: Vec<u8>,
}

pub fn rebuild(
    [mut names, mut edits]: [Fields; 2],
    parts: &[&Content],
    out: &mut Output,
) -> Result<()> {
    let wrong_parts = "a recipe has the wrong number of parts";
    let mut parts = parts.iter();
    let mut kept = [(); 2].map(|()| Earlier { name: Vec::new(), header: vec![0; 512] });
    while let code @ 1.. = edits.u8()? {
        let (place, size_is_blank, checksum_is_blank) = (code % 4, code & 4 != 0, code & 8 != 0);
        must(place != 0 && code < 16, "an unknown code of a tar member")?;
        out.note(format!("tar: place {place}"));
        let earlier = &mut kept[usize::from(place == IN_RECIPE)];
        earlier.name = name(&mut names, &earlier.name)?;
        must(earlier.name.len() <= 100, "a member's name is too long")?;
        let mut expected = earlier.name.clone();
        expected.resize(100, 0);
        expected.extend(&earlier.header[100..]);
        earlier.header = edit(&mut edits, expected, out)?;
        must(earlier.header.len() == 512, "a tar header is not 512 bytes")?;
        let data = match place {
            IN_PART => parts.next().ok_or(Rejection::Damaged(wrong_parts))?.bytes.clone(),
            IN_RECIPE => edits.bytes(u64::MAX)?,
            _no_data => Vec::new(),
        };

        let mut header = earlier.header.clone();
        out.note(if size_is_blank { "tar: a blank size" } else { "tar: a given size" });
        if size_is_blank {
            digits(&mut header[124..136], length(&data), out);
        }
        out.note(if checksum_is_blank { "tar: a blank checksum" } else { "tar: a given checksum" });
        if checksum_is_blank {
            let others = header[..148].iter().chain(&header[156..]);
            let sum: u64 = others.map(|&byte| u64::from(byte)).sum();
            digits(&mut header[148..156], 256 + sum, out);
        }
        out.put(&header)?;
        out.put(&data)?;
        out.put(&vec![0; data.len().next_multiple_of(512) - data.len()])?;
    }
    out.put(edits.rest())?;
    must(parts.next().is_none(), wrong_parts)?;
    names.used_up()
}

fn digits(field: &mut [u8], mut value: u64, out: &mut Output) {
    let run = field.iter().take_while(|byte| (b'0'..=b'7').contains(byte)).count();
    for digit in field[..run].iter_mut().rev() {
        *digit = b'0' + (value % 8) as u8;
        value /= 8;
    }
    out.note_if(value > 0, "tar: dropped digits");
}
