<?xml version="1.0" encoding="UTF-8"?>
<!-- Lattice constant, radius and cutoffs are those of Gerhorst et al., arXiv:2309.14799.
     3s and 3p are valence states here, with local orbitals: as core states they leak from the sphere. -->
<fleurInput fleurInputVersion="0.38">
  <comment>fcc Ni, ferromagnetic</comment>
  <calculationSetup>
    <cutoffs Kmax="4.5" Gmax="15.0"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="F"/>
    <xcFunctional name="vwn"/>
    <magnetism jspins="2"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="18" mode="hist" fermiSmearingEnergy="0.005">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="16" ny="16" nz="16"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="6.466">
      <bravaisMatrix>
        <row-1>0.0 0.5 0.5</row-1>
        <row-2>0.5 0.0 0.5</row-2>
        <row-3>0.5 0.5 0.0</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Ni" element="Ni" atomicNumber="28">
      <mtSphere radius="2.2" gridPoints="981" logIncrement="0.012"/>
      <atomicCutoffs lmax="9" lnonsphr="7"/>
      <electronConfig>
        <coreConfig>[Ne]</coreConfig>
        <valenceConfig>(3s1/2) (3p1/2) (3p3/2) (4s1/2) (3d3/2) (3d5/2)</valenceConfig>
        <stateOccupation state="(3d3/2)" spinUp="1.7" spinDown="1.5"/>
        <stateOccupation state="(3d5/2)" spinUp="2.6" spinDown="2.2"/>
      </electronConfig>
      <energyParameters s="4" p="4" d="3" f="4"/>
      <lo type="SCLO" l="0" n="3"/>
      <lo type="SCLO" l="1" n="3"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Ni">
      <relPos>0 0 0</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <juPhon l_dfpt="T">
      <qVectors>
        <q>0 0 0</q> <!-- Gamma -->
        <q>0 1/16 1/16</q>
        <q>0 2/16 2/16</q>
        <q>0 3/16 3/16</q>
        <q>0 4/16 4/16</q>
        <q>0 5/16 5/16</q>
        <q>0 6/16 6/16</q>
        <q>0 7/16 7/16</q>
        <q>0 8/16 8/16</q> <!-- X -->
        <q>2/16 9/16 9/16</q>
        <q>4/16 10/16 10/16</q>
        <q>6/16 11/16 11/16</q>
        <q>8/16 12/16 12/16</q>
        <q>10/16 13/16 13/16</q>
        <q>12/16 14/16 14/16</q>
        <q>14/16 15/16 15/16</q>
        <q>1 1 1</q> <!-- Gamma, of the next zone -->
        <q>15/16 15/16 15/16</q>
        <q>14/16 14/16 14/16</q>
        <q>13/16 13/16 13/16</q>
        <q>12/16 12/16 12/16</q>
        <q>11/16 11/16 11/16</q>
        <q>10/16 10/16 10/16</q>
        <q>8/16 8/16 8/16</q> <!-- L -->
      </qVectors>
    </juPhon>
  </output>
</fleurInput>
