use super::Face;

/// The triangles around each vertex.
pub(crate) struct Fans {
    starts: Vec<u32>,
    /// The two vertices that follow it in a face, and its corner, counted through all the faces.
    entries: Vec<[u32; 3]>,
}

impl Fans {
    pub fn new(vertices: usize, faces: &[Face]) -> Self {
        let mut fans = Self { starts: Vec::new(), entries: Vec::new() };
        fans.fill(vertices, faces);
        fans
    }

    pub fn fill(&mut self, vertices: usize, faces: &[Face]) {
        self.starts.clear();
        self.starts.resize(vertices + 1, 0);
        faces
            .iter()
            .flat_map(|face| face.vertices)
            .for_each(|vertex| self.starts[vertex as usize] += 1);
        let mut end = 0;
        for start in &mut self.starts {
            end += *start;
            *start = end;
        }
        self.entries.resize(3 * faces.len(), [0; 3]);
        for (face, first) in faces.iter().zip((0..).step_by(3)) {
            let [a, b, c] = face.vertices;
            for (vertex, entry) in
                [(a, [b, c, first]), (b, [c, a, first + 1]), (c, [a, b, first + 2])]
            {
                self.starts[vertex as usize] -= 1;
                self.entries[self.starts[vertex as usize] as usize] = entry;
            }
        }
    }

    #[inline]
    pub fn of(&self, vertex: u32) -> &[[u32; 3]] {
        &self.entries
            [self.starts[vertex as usize] as usize..self.starts[vertex as usize + 1] as usize]
    }
}
