//! How the `x` of a stacked model falls into copies, one for each draw.
//!
//! A copy's states depend on each other and on the shared ones, and the cost is a sum over the copies. So one
//! direction of differentiation can move the same state in all the copies at once (Curtis, Powell and Reid 1974).

pub struct Copies {
    /// For each copy, the places in `x` of its own states and then of the shared ones.
    pub places: Vec<Vec<usize>>,
    /// How many of those are its own.
    pub own: usize,
    /// For each entry of `x`, its position among those places.
    pub colours: Vec<usize>,
    /// For each limit, a copy that holds all that it reads.
    pub of_limit: Vec<usize>,
}

impl Copies {
    /// From the draw that each entry of `x` and each limit belongs to, if any. None if all of `x` is shared.
    pub fn new(of_state: &[Option<usize>], of_limit: &[Option<usize>]) -> Option<Self> {
        let mut places = vec![Vec::new(); of_state.iter().flatten().max()? + 1];
        let mut shared = Vec::new();
        for (place, draw) in of_state.iter().enumerate() {
            draw.map_or(&mut shared, |draw| &mut places[draw]).push(place);
        }
        let own = places[0].len();
        let mut colours = vec![0; of_state.len()];
        for places in &mut places {
            places.extend(&shared);
            places.iter().enumerate().for_each(|(colour, &place)| colours[place] = colour);
        }
        Some(Self { places, own, colours, of_limit: of_limit.iter().map(|draw| draw.unwrap_or(0)).collect() })
    }

    /// The states that one copy sees.
    pub fn size(&self) -> usize {
        self.places[0].len()
    }
}
