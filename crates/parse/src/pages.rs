//! Memory for tables that are read and written all over.

use std::io;

use memmap2::MmapMut;

/// At least `bytes` zeros.
pub fn zeroed(bytes: usize) -> io::Result<MmapMut> {
    let memory = MmapMut::map_anon(bytes.max(1).next_multiple_of(4096))?;
    // Small pages would add a TLB miss to each probe. It is only a hint.
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}
